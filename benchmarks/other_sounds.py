"""Sorts the sources of docs/rejection.md into a corpus of other sounds.

    python -m benchmarks.other_sounds SOURCES DATA

SOURCES holds the unpacked folders that are named below, at any depth. Their files are copied to
DATA/other_sounds. Of each source, every third group by name is held out for the test: a collection
of PhysioNet, a class of ESC-10, a speaker, a patient, or a crying clip's original recording.
"""

import argparse
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from lungjax.io.storage import files
from tfds_builders import reading

Place = Callable[[Path], tuple[str, str]]
"""From a file to its folder below the split's, and the group that it is held out with."""


def _esc10(file: Path) -> tuple[str, str]:
    sound, original = file.parent.name, file.stem.split("-")[1]
    if sound == "baby_cry":
        return f"crying/esc10/{original}", original
    return f"noise/esc10-{sound}", sound


def _by_person(collection: str, mark: str) -> Place:
    return lambda file: (f"{collection}/{file.stem.split(mark)[0]}", file.stem.split(mark)[0])


SOURCES: dict[str, Place] = {
    "physionet2016": lambda file: (f"heart/physionet-{file.parent.name[-1]}", file.parent.name),
    "hearts": lambda file: ("heart/manikin", ""),
    "esc10": _esc10,
    "librispeech": _by_person("speech/librispeech", "-"),
    "respiratory-tr": _by_person("breathing/respiratory-tr", "_"),
}


def places(sources: Path) -> Iterator[tuple[Path, Path]]:
    """Each file, and where it goes in the corpus."""
    audio = list(filter(reading.is_audio, files.walk(sources)))
    for source, place in SOURCES.items():
        placed = {file: place(file) for file in audio if source in file.relative_to(sources).parts}
        if not placed:
            raise SystemExit(f"{sources}: has no folder {source} with audio in it.")
        for kind in {folder.split("/")[0] for folder, _ in placed.values()}:
            own = {file: each for file, each in placed.items() if each[0].startswith(kind)}
            held = sorted({group for _, group in own.values()})[2::3]
            for file, (folder, group) in own.items():
                yield file, Path("test" if group in held else "train", folder, file.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", type=Path)
    parser.add_argument("data", type=Path)
    args = parser.parse_args()
    corpus, copies = args.data / "other_sounds", list(places(args.sources))
    if corpus.exists():
        raise SystemExit(f"{corpus}: is there already.")
    for file, place in copies:
        (corpus / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, corpus / place)
    print(f"Copied {len(copies)} files to {corpus}.")


if __name__ == "__main__":
    main()
