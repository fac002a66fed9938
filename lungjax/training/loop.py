"""The loop: steps, validation, checkpoints. It knows nothing of the model that it trains."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from tensorboardX import SummaryWriter

from lungjax import devices
from lungjax.inference.network import Weights
from lungjax.io.progress import in_words, progress_bar, say
from lungjax.runtime.prefetch import prefetch
from lungjax.training import checkpoints
from lungjax.training.checkpoints import Checkpoint, History
from lungjax.training.feed import STRETCH, Feed
from lungjax.training.state import State
from lungjax.training.stopping import DivergedError, PreemptedError, sigterm_deferred


@dataclass(frozen=True)
class Job:
    """One stage of one fold, ready to run.

    Attributes:
        name: Its folder under `checkpoints` and `tensorboard`.
        validate: The Score of some weights on the validation patients, if there is one.
        keep_best: Whether the best validation Score decides which weights are kept.
        commit: Is called after each checkpoint, to keep it beyond the loss of this machine.
    """

    name: str
    steps: int
    feed: Feed
    validate: Callable[[Weights], float | None]
    validations: int
    keep_best: bool
    checkpoint_every: int
    commit: Callable[[], None] = lambda: None


def run_job(job: Job, state: State, workdir: Path, mesh: Mesh) -> Checkpoint:
    """Trains to the last step, from the newest checkpoint if there is one."""
    folder = workdir / "checkpoints" / job.name
    now = checkpoints.restore(folder, Checkpoint(state, state.weights, History()))
    first = now.history.step
    if first:
        say(f"{job.name}: {'resuming at step' if first < job.steps else 'done at step'} {first}.")
    now = replace(now, state=devices.replicate(now.state, mesh))
    validations = {math.ceil(job.steps * (k + 1) / job.validations) for k in range(job.validations)}
    saves = validations | set(range(0, job.steps, job.checkpoint_every))
    ends = sorted(end for end in saves | set(range(0, job.steps, STRETCH)) | {1} if end > first)
    calls = (c for a, b in itertools.pairwise([first, *ends]) for c in _calls(job.feed, a, b))
    with (
        contextlib.closing(prefetch(job.feed.prepare, calls, job.feed.threads)) as inputs,
        progress_bar(job.name, job.steps, first) as advance,
        _tensorboard(workdir / "tensorboard" / job.name, first) as log,
        sigterm_deferred() as terminated,
    ):
        for index, end in enumerate(ends):
            before = now.history
            now = _train(job, now, inputs, end, advance)
            log(now.history.curves[-1])
            if index == 1:  # The stretch before it paid for compiling.
                pace = (now.history.seconds - before.seconds) / (end - before.step)
                say(f"{job.name}: {job.steps} steps, about {in_words(pace * (job.steps - end))}.")
            if end in validations:
                now = _validate(job, now)
                log({"step": end, "validation/score": now.history.validations[-1]["score"]})
            stop = devices.on_any_host(terminated.is_set())
            if end in saves or stop:
                checkpoints.save(folder, now, job.commit)
            if stop:
                raise PreemptedError(f"Stopped after step {end}. The same command resumes there.")
    return now


def _calls(feed: Feed, start: int, end: int) -> list[range]:
    """The steps of each call that it takes to get from `start` to `end`."""
    return [range(n, min(n + feed.at_once, end)) for n in range(start, end, feed.at_once)]


def _train(
    job: Job, now: Checkpoint, inputs: Iterator[Any], end: int, advance: Callable[[int], None]
) -> Checkpoint:
    """Takes the steps up to `end`, and waits for the device only after the last."""
    state, history, pending = now.state, now.history, []
    began, waiting = time.perf_counter(), 0.0
    for _ in _calls(job.feed, history.step, end):
        asked = time.perf_counter()
        prepared = next(inputs)
        waiting += time.perf_counter() - asked
        state, scalars = job.feed.train(state, prepared)
        pending.append(scalars)
    pending = jax.device_get(pending)
    values = {n: np.hstack([each[n] for each in pending])[: end - history.step] for n in pending[0]}
    finite = np.isfinite(list(values.values())).all(axis=0)
    if not finite.all():
        raise DivergedError(
            f"{job.name}: the loss or its gradient is not finite at step "
            f"{history.step + 1 + finite.argmin()}. The last good checkpoint is kept. "
            "Try a lower optimizer.learning_rate."
        )
    advance(end)
    means = {name: float(np.mean(each)) for name, each in values.items()}
    history = replace(
        history,
        step=end,
        curves=(*history.curves, {"step": end} | means),
        seconds=history.seconds + time.perf_counter() - began,
        waiting=history.waiting + waiting,
    )
    return replace(now, state=state, history=history)


def _validate(job: Job, now: Checkpoint) -> Checkpoint:
    history, score = now.history, job.validate(now.state.weights)
    entry = {"step": history.step, "score": score}
    history = replace(history, validations=(*history.validations, entry))
    scored = "" if score is None else f", validation Score {score:.1f}"
    loss = history.curves[-1]["loss"]
    say(f"{job.name}: step {history.step}/{job.steps}, loss {loss:.3f}{scored}")
    if job.keep_best and history.kept and score is not None and score < history.kept["score"]:
        return replace(now, history=history)
    return replace(
        now, kept=devices.to_host(now.state.weights), history=replace(history, kept=entry)
    )


@contextlib.contextmanager
def _tensorboard(folder: Path, step: int) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Yields a function that logs scalars. What an earlier try logged after `step` is hidden."""
    if not devices.is_writer():
        yield lambda scalars: None
        return
    with SummaryWriter(str(folder), purge_step=step + 1, flush_secs=5) as writer:

        def log(scalars: dict[str, Any]) -> None:
            for name, value in scalars.items():
                if name != "step" and value is not None:
                    writer.add_scalar(name, value, scalars["step"])

        yield log
