"""Advice for a table whose times lie beyond their audio, because they are in another unit."""

from collections.abc import Callable

from lungjax.io.audio import sound
from lungjax.io.errors import InputError
from lungjax.io.tables.columns import Columns
from tfds_builders import reading

Read = Callable[[Columns], reading.Listing]

_MEANINGS = {
    "ms": "milliseconds",
    "samples": "sample numbers",
    "mm:ss": "minutes and seconds that a spreadsheet took for hours and minutes",
}
_LEAST = 0.1  # Seconds. A unit that makes every item shorter is not the table's.


def with_advice(read: Read, columns: Columns) -> reading.Listing:
    """Reads a table. An error names a unit only if the table can be read with it."""
    try:
        return read(columns)
    except InputError as error:
        message = str(error)
        for unit, meaning in _MEANINGS.items():
            if reading.BEYOND in message and _fits(read, {**columns, "unit": unit}):
                gap = "\n" if "\n" in message else " "
                advice = f"If the times are {meaning}, add --columns=unit={unit}."
                raise InputError(f"{message}{gap}{advice}") from None
        raise


def _fits(read: Read, columns: Columns) -> bool:
    try:
        events = [
            reading.within(event, "", audio, duration)
            for entry in read(columns).entries
            for audio in entry.audio
            for duration in [sound.header(audio).duration]
            for event in entry.recording.events
            if event.end < reading.TO_THE_END
        ]
    except InputError:
        return False
    return any(event.end - event.start >= _LEAST for event in events)
