"""Times as tables give them: seconds, milliseconds, samples or clock times."""

import math
import re

from lungjax.io.tables.table_files import NUMBER

UNITS = {"s": 1.0, "ms": 1000.0, "min": 1 / 60, "samples": 1.0, "mm:ss": 1.0}
"""What a bare number is divided by. Samples stay samples, until their audio's rate is known.

`mm:ss` is for a spreadsheet that took 0:07 for seven minutes, and stored it as 0:07:00.
"""

_CLOCK = re.compile(r"(?:0 days )?(?:(\d{1,3}):(?=[0-5]?\d:))?(\d{1,4}):([0-5]?\d(?:[.,]\d*)?)")
_AMOUNT = re.compile(rf"(?P<number>{NUMBER}) ?(?P<unit>ms|s|min)?(ecs?)?", re.I)


def seconds(text: str, unit: str = "s") -> float | None:
    """The time that a cell gives, or None. A bare number is in `unit`.

    >>> [seconds(text) for text in ("1,5", "1500 ms", "00:00:01.500", "1:30", "soon")]
    [1.5, 1.5, 1.5, 90.0, None]
    """
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, rest = (float(part.replace(",", ".")) for part in clock.groups("0"))
        if unit == "mm:ss" and clock[1] and not rest:
            return 60 * hours + minutes
        return round(3600 * hours + 60 * minutes + rest, 9)
    if amount := _AMOUNT.fullmatch(text):
        per_second = UNITS.get((amount["unit"] or unit).lower(), math.nan)
        value = float(amount["number"].replace(",", ".")) / per_second
        return value if math.isfinite(value) else None
    return None


def unit_of(heading: str) -> str:
    """The unit that a heading states; seconds if none. ELAN's `ss.msec` means seconds."""
    bare = re.sub(r"[\W_]", "", heading.casefold())
    if re.search(r"(?<!ss)(ms|msecs?|millis(ec\w*|ek\w*)?)$", bare):
        return "ms"
    if re.search(r"samples?$", bare):
        return "samples"
    return "min" if re.search(r"minute|[(\[]min[)\]]", heading, re.I) else "s"
