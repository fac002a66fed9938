"""The demo corpus: synthetic recordings, written in the real corpora's layouts."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lungjax.io.errors import InputError, unknown
from tfds_builders import reading
from tfds_builders.demo import hf_lung, icbhi, kauh, manifest, other_sounds, sprsound
from tfds_builders.demo.writing import write_text

VERSION = 2  # Raise it when the same arguments would write other files.
DEFAULT_PATIENTS = 40

_MARKER_TEXT = "These recordings are synthetic. Scores on them say nothing about real patients.\n"
_WRITERS = {
    "icbhi": icbhi.write,
    "sprsound": sprsound.write,
    "kauh": kauh.write,
    "hf_lung": hf_lung.write,
    "manifest": manifest.write,
    "other_sounds": other_sounds.write,
}


def write_demo(
    folder: Path,
    *,
    patients: int = DEFAULT_PATIENTS,
    seed: int = 0,
    corpora: Sequence[str] = ("icbhi", "sprsound", "kauh"),
) -> Path:
    """Writes each corpus into `folder/<name>`, and returns `folder`.

    Args:
        patients: In each corpus. From 10 up, every class is in the training and the test set.
        seed: With `patients`, it fixes a corpus's files, whichever others are written.
        corpora: May also name `hf_lung`, `other_sounds`, and `manifest` for the layout of a user's
            own recordings.
    """
    if patients < 1:
        raise InputError(f"The demo corpus needs at least one patient, not {patients}.")
    for name in corpora:
        if name not in _WRITERS:
            raise unknown("corpus", name, _WRITERS)
        write_text(Path(folder, name, reading.DEMO_MARKER), _MARKER_TEXT)
        rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
        _WRITERS[name](Path(folder, name), patients, rng)
    return Path(folder)
