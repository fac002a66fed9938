"""Orbax checkpoints. They hold plain arrays, so they resume on any number of devices.

Every host holds all of the state, so only the writer touches the files.
"""

import contextlib
import dataclasses
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import orbax.checkpoint as ocp

from lungjax import devices
from lungjax.compat import CHECKPOINT_NAMES
from lungjax.inference.network import Weights
from lungjax.io.errors import InputError
from lungjax.io.storage import checksums
from lungjax.settings import checked
from lungjax.training.state import State

_SUMS = "checksums.json"


@dataclass(frozen=True)
class History:
    """A stage's training so far.

    Attributes:
        curves: Mean scalars over each stretch of steps, with the `step` that it ends at.
        validations: The validation patients' `score` at each `step`.
        kept: The entry of `validations` whose weights are kept, if any.
        seconds: Time spent on steps, of which `waiting` for their input.
    """

    step: int = 0
    curves: tuple[dict[str, Any], ...] = ()
    validations: tuple[dict[str, Any], ...] = ()
    kept: dict[str, Any] | None = None
    seconds: float = 0.0
    waiting: float = 0.0


@dataclass(frozen=True)
class Checkpoint:
    """All that is needed to go on. `kept` are the weights that the stage would end with."""

    state: State
    kept: Weights
    history: History


def save(folder: Path, checkpoint: Checkpoint, then: Callable[[], None] = lambda: None) -> None:
    """Adds a checkpoint, and deletes the one before only when the new one is whole.

    Args:
        then: What the writer does next, while the other hosts wait.
    """

    def write() -> None:
        _write(folder, checkpoint)
        then()

    devices.on_writer(write)


def restore(folder: Path, like: Checkpoint) -> Checkpoint:
    """The newest whole checkpoint, or `like` itself if there is none."""
    if not (found := devices.on_writer(lambda: _read(folder, like))):
        return like
    arrays = jax.tree.unflatten(jax.tree.structure(_arrays(like)), found[0])
    return Checkpoint(arrays["state"], arrays["kept"], found[1])


def _write(folder: Path, checkpoint: Checkpoint) -> None:
    arguments = ocp.args.Composite(
        arrays=ocp.args.StandardSave(_named(devices.to_host(_arrays(checkpoint)))),
        history=ocp.args.JsonSave(dataclasses.asdict(checkpoint.history)),
    )
    try:
        with _quietly(), _manager(folder) as manager:
            manager.save(checkpoint.history.step, args=arguments)
    except (OSError, ValueError) as error:  # TensorStore reports a failed write as the second.
        of_system = re.search(r"(?:Errno |OS error |os_error_code=')(\d+)", str(error))
        cause = os.strerror(int(of_system[1])) if of_system else str(error)[:200]
        problem = f"cannot write a checkpoint ({cause}). The same command resumes"
        raise OSError(0, problem, str(folder)) from error
    saved = folder / str(checkpoint.history.step)
    checksums.record(saved, saved / _SUMS)


def _read(folder: Path, like: Checkpoint) -> tuple[list[Any], History] | None:
    """The newest checkpoint's arrays, in the order of those of `like`, and its history."""
    steps = [int(each.name) for each in folder.glob("*") if each.name.isdecimal()]
    saved = folder / str(max(steps, default=0))
    if files := checksums.damaged(saved, saved / _SUMS):
        raise _damaged(saved, f"{files[0].name} is not as it was written")
    arrays = devices.to_host(_arrays(like))
    arguments = ocp.args.Composite(
        arrays=ocp.args.StandardRestore(_named(arrays)), history=ocp.args.JsonRestore()
    )
    try:
        with _quietly(), _manager(folder) as manager:
            if (step := manager.latest_step()) is None:
                return None
            stored = manager.restore(step, args=arguments)
    except Exception as error:  # Orbax raises even plain ones.
        if not steps:
            raise
        raise _damaged(saved, str(error).partition("\n")[0][:200]) from None
    leaves = [stored.arrays[name] for name in _named(arrays)]
    return leaves, History(**checked(History, dict(stored.history), ""))


def _damaged(saved: Path, cause: str) -> InputError:
    return InputError(
        f"{saved}: damaged checkpoint ({cause}). Restore it from a copy. Or delete this folder, "
        "and the same command trains again from the start."
    )


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """When a read or write fails, Orbax's threads print a traceback for each array. Hides those."""
    before, logs = sys.unraisablehook, [logging.getLogger(name) for name in ("absl", "asyncio")]

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if str(dropped.exc_value) != "Event loop is closed":
            before(dropped)

    def has_no_traceback(record: logging.LogRecord) -> bool:
        return not record.exc_info

    sys.unraisablehook = hook
    for log in logs:
        log.addFilter(has_no_traceback)
    yield
    # After a failure they stay, since the threads go on for a while.
    for log in logs:
        log.removeFilter(has_no_traceback)
    sys.unraisablehook = before


def _arrays(checkpoint: Checkpoint) -> dict[str, Any]:
    return {"state": checkpoint.state, "kept": checkpoint.kept}


def _named(tree: Any) -> dict[str, Any]:
    """The leaves by names that do not depend on the classes of their containers."""
    named = {}
    for path, leaf in jax.tree.leaves_with_path(tree):
        part, field, *rest = (jax.tree_util.keystr((key,), simple=True) for key in path)
        named[":".join([part, CHECKPOINT_NAMES.get(field, field), *rest]).replace("/", ":")] = leaf
    return named


def _manager(folder: Path) -> ocp.CheckpointManager:
    folder.mkdir(parents=True, exist_ok=True)
    options = ocp.CheckpointManagerOptions(
        max_to_keep=1,
        create=False,  # Orbax before 0.12.13 cannot do it when given `active_processes`.
        enable_async_checkpointing=False,
        cleanup_tmp_directories=True,
        multiprocessing_options=ocp.options.MultiprocessingOptions(active_processes={0}),
    )
    return ocp.CheckpointManager(folder.resolve(), options=options)
