"""Synthetic recordings in SPRSound's layout."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tfds_builders.demo import sounds
from tfds_builders.demo.writing import DEVICE, write_audio, write_text

_SECONDS = 9.216
_EVENTS = {
    "Normal": (),
    "Rhonchi": ("rhonchus",),
    "Wheeze": ("wheeze",),
    "Stridor": ("stridor",),
    "Coarse Crackle": ("coarse",),
    "Fine Crackle": ("fine",),
    "Wheeze+Crackle": ("wheeze", "fine"),
}
# Each split's recordings take these in turn; the first five hold every class.
_RECORDINGS = (
    ("Normal", ("Normal",) * 4),
    ("CAS", ("Rhonchi", "Wheeze", "Stridor", "Wheeze")),
    ("DAS", ("Coarse Crackle", "Fine Crackle") * 2),
    ("CAS & DAS", ("Wheeze+Crackle", "Wheeze+Crackle", "Rhonchi", "Fine Crackle")),
    ("Poor Quality", ()),
    ("CAS", ("Rhonchi", "Wheeze", "Stridor", "Stridor")),
    ("Normal", ("Normal",) * 4),
    ("DAS", ("Coarse Crackle", "Fine Crackle", "Coarse Crackle", "Normal")),
    ("CAS & DAS", ("Wheeze+Crackle", "Wheeze+Crackle", "Wheeze", "Coarse Crackle")),
)
_FOLDERS = {
    "train": ("train2022_wav", "train2022_json"),
    "inter": ("test2022_wav", "test2022_json/inter_test_json"),
    "intra": ("test2022_wav", "test2022_json/intra_test_json"),
}


def write(folder: Path, patients: int, rng: np.random.Generator) -> None:
    written = dict.fromkeys(_FOLDERS, 0)
    for index in range(patients):
        chest = sounds.draw_chest(rng, "healthy")
        child = f"{40_000_001 + index}_{rng.uniform(1, 16):.1f}_{rng.integers(2)}"
        last = "train" if index % 5 == 0 else "intra"
        splits = ["inter"] * 4 if index % 5 == 1 else ["train", "train", "train", last]
        for take, split in enumerate(splits):
            label, events = _RECORDINGS[written[split] % len(_RECORDINGS)]
            written[split] += 1
            name = f"{child}_p{take + 1}_{4 * index + take + 1}"
            audio, notes = (folder / "BioCAS2022" / part for part in _FOLDERS[split])
            sound, annotations = _events(chest, list(rng.permutation(events)), rng)
            content = {"record_annotation": label, "event_annotation": annotations}
            write_text(notes / f"{name}.json", json.dumps(content))
            write_audio(audio / f"{name}.wav", sound, DEVICE, rng)


def _events(
    chest: sounds.Chest, events: Sequence[str], rng: np.random.Generator
) -> tuple[np.ndarray, list[dict[str, str]]]:
    """A recording's sound and its annotations. One without events is of poor quality."""
    breaths, annotations = [], []
    for slot, label in enumerate(events):
        start, end = 2300 * slot + rng.integers(20, 250), 2300 * (slot + 1) - rng.integers(20, 250)
        breaths.append(sounds.Breath(start / 1000, end / 1000, _EVENTS[label]))
        annotations.append({"start": str(start), "end": str(end), "type": str(label)})
    sound = sounds.breathe(rng, chest, breaths, _SECONDS)
    return sound if events else sounds.with_poor_quality(rng, sound), annotations
