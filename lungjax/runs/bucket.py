"""A run whose folder is at a URL. It works in a local copy, and sends it at every checkpoint.

An object store writes a file whole or not at all, but cannot rename a folder and has no locks. So
a checkpoint or a model counts only once its record is there, and the newest process owns the run.
"""

import contextlib
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from lungjax.io.storage.copies import WorkingCopy
from lungjax.io.storage.records import write_text
from lungjax.io.storage.urls import as_bad_input, failing_as

NEEDED = ("config.json", "checkpoints", "model", "folds")
"""What resuming reads."""
RESULTS = ("history.json", "task.json", "*predictions.csv", "report.html", "*.old-*")
"""These are copied too, so that `outputs.write` can keep one that is the user's."""
RECORDS = {
    "checkpoints/*/*": "_CHECKPOINT_METADATA",
    "folds/*": "model.json",
    "model": "model.json",
}
"""The folders that must be whole or absent, and the file of each that is uploaded last."""
LAST = (*dict.fromkeys(RECORDS.values()), "metrics.json")


class TakenOverError(OSError):
    """The same run was started again elsewhere, and this process must leave it alone."""


@contextlib.contextmanager
def working_copy(url: Path, folder: Path) -> Iterator[Callable[[], None]]:
    """Takes the run over, and copies it to `folder`. Yields the function that sends it back."""
    owner, token = url / ".owner", uuid.uuid4().hex

    def check() -> None:
        with failing_as(owner, "cannot be read"):
            newest = owner.read_text()
        if newest != token:
            raise TakenOverError(f"{url}: another process has taken this run over.")

    if folder.exists():  # Left by a killed process. Another machine may have gone on since.
        shutil.rmtree(folder)
    folder.mkdir()
    try:
        with as_bad_input():
            write_text(owner, token)
            with failing_as(url, "cannot be read"):
                results = [each.name for each in url.iterdir() if any(map(each.match, RESULTS))]
            copy = WorkingCopy(url, folder, [*NEEDED, *results])
        for pattern, record in RECORDS.items():
            for part in list(folder.glob(pattern)):
                if part.is_dir() and not (part / record).exists():
                    shutil.rmtree(part)
        yield lambda: copy.send(LAST, check)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
