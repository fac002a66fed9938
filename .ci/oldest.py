"""Checks that each lower bound is the version installed, and writes a few recordings to run on."""

import importlib
import re
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import av
import numpy as np
import openpyxl
import soundfile
from packaging.version import Version

EXTRAS = ("export", "gcs", "s3")
LOADED_LATE = ("gcsfs", "huggingface_hub", "s3fs", "submitit")  # No command here needs them.
RATE = 8000


def check_bounds(pyproject: Path) -> None:
    """A bound that cannot be installed with the others would never be run."""
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    extras = [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]
    bounds = dict(re.split("[>=]=", line) for line in [*project["dependencies"], *extras])
    if newer := [name for name in bounds if Version(version(name)) != Version(bounds[name])]:
        sys.exit(f"Raise these bounds: {', '.join(f'{n}>={version(n)}' for n in newer)}")
    for name in LOADED_LATE:
        importlib.import_module(name)


def write_recordings(folder: Path) -> None:
    """With a workbook as their manifest, and for both decoders."""
    folder.mkdir()
    book = openpyxl.Workbook()
    book.active.append(["file", "label", "patient"])
    for i in range(12):
        samples = np.random.default_rng(i).uniform(-0.3, 0.3, 2 * RATE).astype(np.float32)
        path = folder / f"{i}.{('m4a', 'wav', 'ogg')[i % 3]}"
        if path.suffix == ".m4a":
            with av.open(path, "w") as container:
                track = container.add_stream("aac", RATE, layout="mono")
                frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
                frame.sample_rate = RATE
                container.mux([*track.encode(frame), *track.encode()])
        else:
            soundfile.write(path, samples, RATE)
        book.active.append([path.name, ("normal", "wheeze")[i % 2], i])
    book.save(folder / "labels.xlsx")


if __name__ == "__main__":
    check_bounds(Path(sys.argv[1]))
    write_recordings(Path(sys.argv[2]))
