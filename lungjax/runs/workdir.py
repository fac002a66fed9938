"""A run's folder belongs to one config and one set of data, for good."""

import contextlib
import dataclasses
import importlib.metadata
import json
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

import lungjax
from lungjax import compat, devices
from lungjax.config import ROLES, parse
from lungjax.config_files import RUN_FORMAT
from lungjax.evaluation.stored_runs import ERROR
from lungjax.io import outputs
from lungjax.io.errors import InputError
from lungjax.io.progress import say
from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.storage.records import read_json, to_json, write_text
from lungjax.io.storage.urls import is_url
from lungjax.runs.bucket import TakenOverError, working_copy
from lungjax.settings import Settings, flatten, require
from lungjax.training.stopping import PreemptedError

OURS = (
    *("metrics.json", "predictions.csv", "history.json", "model", "checkpoints", "folds"),
    *("sweep.json", "model.json"),
)
"""A new run refuses a folder that holds one of these."""
LIBRARIES = ("jax", "flax", "optax", "orbax-checkpoint", "numpy", "soxr")


@dataclasses.dataclass(frozen=True)
class Claim:
    """A run's folder, while this process holds it. Only the writer may touch it.

    Attributes:
        folder: Where to write on this machine: the run's folder, or the working copy of a URL.
        stored: The config that the run already had, if any. It is the one to go on with.
        commit: Sends a working copy to its URL.
    """

    folder: Path
    stored: Settings | None
    commit: Callable[[], None] = lambda: None


@contextlib.contextmanager
def claimed(workdir: Path, identity: Settings, origin: Settings | None = None) -> Iterator[Claim]:
    """Holds `workdir` for the run that `identity` describes, or refuses and changes nothing.

    Args:
        identity: The entries of `config.json` that a run must share to be the same one.
        origin: Its other entries: the `command`, and a digest of the `code`.
    """
    identity = json.loads(to_json(identity))
    require(
        not devices.on_any_host(devices.on_writer(lambda: identity) != identity),
        "The hosts have different configs or data. Give each the same command and the same files.",
    )
    with contextlib.ExitStack() as stack:
        claim = Claim(workdir, None)

        def hold() -> Settings | None:
            nonlocal claim
            claim = stack.enter_context(_held(workdir, identity, origin or {}))
            return claim.stored

        stored = devices.on_writer(hold)
        yield dataclasses.replace(claim, stored=stored)


@contextlib.contextmanager
def _held(workdir: Path, identity: Settings, origin: Settings) -> Iterator[Claim]:
    _check(workdir / "config.json", identity)
    home = cache_dir() / "working" / fingerprint(str(workdir)) if is_url(workdir) else workdir
    home.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(home / ".lock").acquire(blocking=False))
        except filelock.Timeout:
            raise InputError(f"{workdir}: another process is running in it.") from None
        claim = Claim(workdir, _check(workdir / "config.json", identity))
        if is_url(workdir):
            commit = stack.enter_context(working_copy(workdir, home / "run"))
            claim = Claim(home / "run", claim.stored, commit)
        if not claim.stored:
            versions = {"lungjax": lungjax.__version__}
            versions |= {name: importlib.metadata.version(name) for name in LIBRARIES}
            about = {"format": RUN_FORMAT, **identity, compat.ORDERED: True, "versions": versions}
            write_text(claim.folder / "config.json", to_json(about | origin))
        code = read_json(claim.folder / "config.json", RUN_FORMAT).get("code")
        if code not in (None, origin.get("code")):
            say(
                f"Warning: the code of this config's model, losses or input has changed since "
                f"{workdir} began. To train the new code from the start, choose another --workdir."
            )
        claim.commit()
        with _recording_failure(claim.folder / ERROR):
            yield claim


@contextlib.contextmanager
def _recording_failure(file: Path) -> Iterator[None]:
    """Leaves the cause of a crash where a report finds it."""
    if file.is_file() and outputs.is_unchanged(file, outputs.RUN):
        file.unlink()
    try:
        yield
    except (PreemptedError, TakenOverError):
        raise
    except Exception as error:
        with contextlib.suppress(OSError):  # A full disk may be the cause.
            text = f"{str(error) or type(error).__name__}\n\n{traceback.format_exc()}"
            outputs.write(file, text, outputs.RUN)
        raise


def _check(record: Path, identity: Settings) -> Settings | None:
    advice = "Nothing was changed: choose another --workdir."
    if not record.exists():
        found = [name for name in OURS if (record.parent / name).exists()]
        require(not found, f"{record.parent}: already holds {', '.join(found)}. {advice}")
        return None
    stored = read_json(record, RUN_FORMAT, "Restore it from a copy, or choose another --workdir.")
    if "config" in stored:  # A setting that is newer than the run had its default there.
        stored["config"] = json.loads(to_json(dataclasses.asdict(parse(compat.config_of(stored)))))
    there, here = flatten({key: stored.get(key) for key in identity}), flatten(identity)
    if compat.ORDERED in stored:
        there, here = there | _orders(stored["config"]), here | _orders(identity["config"])
    lines = [
        f"  {path}: {there.get(path)!r} there, {here.get(path)!r} here"
        for path in sorted({*there, *here})
        # How a table's columns are named makes no difference if the data's fingerprint agrees.
        if there.get(path) != here.get(path) and path != "config.columns"
    ]
    require(not lines, "\n".join([f"{record.parent}: holds another run.", *lines, advice]))
    return stored["config"]


def _orders(stage: Settings, path: str = "config") -> Settings:
    """The order of each stage's augmentations, which a comparison of values would miss."""
    orders = {f"the order of {path}.augmentations": list(stage["augmentations"])}
    for role in ROLES:
        orders |= _orders(stage[role], f"{path}.{role}") if stage[role] else {}
    return orders
