"""Tables of clips that were cut already, and that keep the times of their source."""

import collections
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lungjax.io.audio import sound
from lungjax.io.errors import InputError
from tfds_builders import reading

ADVICE = "If the files are clips that were cut already, add --columns=start= to take them whole."

_CHECKED = 16  # Files in which padding is looked for.
_LONGEST = 60  # Seconds. A longer file is no clip.

Stretch = tuple[Path, float, float]
"""The audio of a row, and its start and end in seconds. No two stretches here share a file."""


def are_exact(stretches: Sequence[Stretch]) -> bool:
    """Whether each file is as long as its stretch, and some stretches lie beyond their file."""
    beyond = False
    for audio, start, end in stretches:
        try:
            length = sound.header(audio).duration
        except InputError:
            return False
        if abs(end - start - length) > reading.OVERRUN:
            return False
        beyond |= end > length + reading.OVERRUN
    return beyond


def padding_warning(stretches: Sequence[Stretch]) -> list[str]:
    """Padded clips would be cut a second time unnoticed, as their times lie within the padding."""
    if not any(start for _, start, _ in stretches):
        return []
    checked = stretches[:: 1 + (len(stretches) - 1) // _CHECKED]
    lengths, silent = collections.Counter[float](), []
    for audio, start, end in checked:
        try:
            if sound.header(audio).duration > _LONGEST:
                return []
            samples, rate = sound.decode(audio)
        except InputError:  # It is reported when the corpus is built.
            return []
        lengths[len(samples) / rate] += 1
        item = samples[round(start * rate) : round(end * rate)]
        silent += [audio.name] * int(2 * np.count_nonzero(item) < len(item))
    if silent:
        problem = f"Items that are mostly digital silence, of {len(checked)} checked"
        return [f"{warning} {ADVICE}" for warning in reading.note(problem, silent)]
    ((length, count),) = lengths.most_common(1)
    return [
        f"Each file has one row, and most last exactly {length:g} s. Items that are cut from "
        f"padded clips are padding: digital silence, or a repeat. {ADVICE}"
    ] * (count > max(2, len(checked) / 2))
