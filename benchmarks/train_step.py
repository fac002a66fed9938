"""Train steps with their input: lungjax's own, against the same networks in PyTorch.

Both sides hold random features in memory and draw their batches with the config's sampler.
Augmentations are left out, since the peers have none.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any
from unittest import mock

import jax
import numpy as np

from benchmarks.measure import Case
from lungjax import devices
from lungjax.config import Experiment
from lungjax.config_files import load_config, resolve
from lungjax.data.clips import Clips
from lungjax.data.front_end import FrontEnd
from lungjax.data.patches import PatchSet, Scale
from lungjax.data.targets import Targets
from lungjax.inference.network import Network
from lungjax.models.layers import convolution
from lungjax.tasks import get_task
from lungjax.training import feed
from lungjax.training.batches import make_draw
from lungjax.training.optimizers import make_optimizer
from lungjax.training.setup import blank_network
from lungjax.training.state import initial_state
from lungjax.training.step import Context, make_step

PATCHES = 5_000
LIKE_PEER = {"stethonet": {"model.members": 2, "losses.device_adversarial": None}}
Step = Callable[[], object]


@dataclasses.dataclass(frozen=True)
class Work:
    """A config, with random features and labels."""

    experiment: Experiment
    network: Network
    source: feed.Source
    shape: tuple[int, ...]


def random_work(config: str, size: str) -> Work:
    experiment = resolve(load_config(config), size, LIKE_PEER.get(config, {}))
    experiment = dataclasses.replace(experiment, augmentations={})
    task, rng = get_task(experiment.task), np.random.default_rng(0)
    shape = FrontEnd(experiment.features, experiment.patches, experiment.cycles).patch_shape
    bands, frames, channels = shape
    features = rng.standard_normal((PATCHES * frames, bands, channels), np.float32)
    clips, one = Clips(features, np.arange(PATCHES + 1) * frames), np.ones_like(features[0])
    patches = PatchSet.of(clips, np.arange(PATCHES), experiment.patches, Scale(0 * one, one))
    labels = rng.integers(len(task.classes), size=PATCHES)
    in_time = rng.random((PATCHES, frames, len(task.frame_labels), 2)) < 0.5
    targets = Targets(labels, labels, {}, in_time if task.frame_labels else None)
    network = blank_network(experiment, task, None)
    source = feed.Source(patches, targets, network.classes, make_draw(experiment, targets, 0, 0))
    return Work(experiment, network, source, shape)


def our_steps(work: Work, precision: str, make_feed: Any = feed.make_feed) -> Callable[[], Any]:
    """Each call starts the next steps as training does, and gives their losses without waiting."""
    experiment, network, mesh = work.experiment, work.network, devices.make_mesh()
    weights = jax.jit(network.random_weights, static_argnums=1)(jax.random.key(0), work.shape)
    optimizer = make_optimizer(experiment.optimizer, steps=10_000)
    state = devices.replicate(initial_state(weights, experiment.freeze, optimizer), mesh)
    context = Context(network, None, np.ones(len(network.classes), "f"), np.uint32(0))
    step = make_step(experiment, optimizer, precision, mesh)
    fed = make_feed(step, devices.replicate(context, mesh), work.source, mesh)
    firsts = itertools.count(0, fed.at_once)

    def run() -> Any:
        nonlocal state
        first = next(firsts)
        state, scalars = fed.train(state, fed.prepare(range(first, first + fed.at_once)))
        return scalars["loss"]

    return run


def peer_step(work: Work, precisions: tuple[str, ...]) -> Step:
    import torch

    from benchmarks import torch_peers

    torch.manual_seed(0)
    ours, source, numbers = work.network.model, work.source, itertools.count()
    network = getattr(torch_peers, type(ours).__name__)(ours, work.shape)
    weights = jax.eval_shape(lambda: work.network.random_weights(jax.random.key(0), work.shape))
    size = sum(value.size for path, value in weights.items() if path.startswith("params/"))
    if size != sum(each.numel() for each in network.parameters()):
        raise ValueError("The peer's network is no longer the same as ours.")
    everything = np.arange(PATCHES)
    arrays = source.patches.read(everything), source.without_features(everything)["targets"]
    tensors: list[Any] = [torch.from_numpy(each) for each in arrays]
    in_time = source.targets.frame_targets
    tensors.append(None if in_time is None else torch.from_numpy(in_time).float())

    def batch() -> tuple:
        rows = torch.from_numpy(source.draw(next(numbers))[0])
        return tuple(None if each is None else each[rows] for each in tensors)

    return torch_peers.fastest_step(network, work.experiment.optimizer, batch, precisions)


@functools.cache
def _case(name: str, config: str, size: str, precisions: tuple[str, ...] = ("float32",)) -> Case:
    from benchmarks.torch_peers import seconds

    def waiting(precision: str) -> Step:
        start = our_steps(work, precision)
        return lambda: float(start())

    work, best = random_work(config, size), precisions[0]
    if len(precisions) > 1:  # Which is faster depends on the processor.
        best = min(precisions, key=lambda precision: seconds(waiting(precision)))
    patches = work.experiment.batch_size
    return Case(name, "patches", patches, waiting(best), peer_step(work, precisions))


def small() -> Case:
    """A step of each small network."""
    cases = CASES["train_small_c_dnn"](), CASES["train_small_stethonet"]()
    return Case(
        "train_small",
        "patches",
        sum(case.items for case in cases),
        ours=lambda: [case.ours() for case in cases],
        peer=lambda: [case.peer and case.peer() for case in cases],
    )


def tuned_convolution() -> Case:
    """The `cpu`-size C-DNN's step, against the same step with XLA's own convolution."""
    work = random_work("c_dnn", "cpu")
    ours, plain = (our_steps(work, "float32") for _ in range(2))

    def peer() -> float:
        with mock.patch.object(convolution, "_convolve", convolution._on_accelerator):
            return float(plain())

    return Case("convolution", "patches", work.experiment.batch_size, lambda: float(ours()), peer)


def host() -> Case:
    """What the host spends on ten steps of StethoNet as on an accelerator, against streaming.

    Ours draws the batches and starts the call. The peer only builds its batches.
    """
    work, mesh = random_work("stethonet", "cpu"), devices.make_mesh()
    start = our_steps(work, "float32", functools.partial(feed.on_device, at_once=feed.STRETCH))
    streamed = feed.streamed(None, None, work.source, mesh)  # type: ignore[arg-type]
    started: list[Any] = []
    return Case(
        "host_step",
        "steps",
        feed.STRETCH,
        ours=lambda: started.append(start()),
        peer=lambda: [streamed.prepare(range(n, n + 1)) for n in range(feed.STRETCH)],
        settle=lambda: jax.block_until_ready(started),
    )


CASES: dict[str, Callable[[], Case]] = {
    "train_float32": lambda: _case("train_float32", "c_dnn", "paper"),
    "train_best": lambda: _case("train_best", "c_dnn", "paper", ("float32", "bfloat16")),
    "train_small_c_dnn": lambda: _case("train_small_c_dnn", "c_dnn", "cpu"),
    "train_small_stethonet": lambda: _case("train_small_stethonet", "stethonet", "cpu"),
    "train_small": small,
    "convolution": tuned_convolution,
    "host_step": host,
}
