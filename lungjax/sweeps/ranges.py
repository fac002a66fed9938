"""Seeded random draws of settings, for a search."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass

from lungjax.settings import Settings, require


@dataclass(frozen=True)
class Range:
    """The values from `low` to `high`.

    Attributes:
        log: Whether each factor of ten is as likely as any other, as suits a learning rate.
        integer: Whether values are whole numbers. Others have three significant digits.
    """

    low: float
    high: float
    log: bool = False
    integer: bool = False

    def __post_init__(self) -> None:
        require(-math.inf < self.low < self.high < math.inf, "a range needs low < high.")
        require(self.low > 0 or not self.log, "a range with log=True must lie above 0.")
        whole = self.low % 1 == self.high % 1 == 0
        require(whole or not self.integer, "a range with integer=True needs whole ends.")

    def value(self, share: float) -> float:
        """The value that lies `share` of the way along, for a share in [0, 1)."""
        low, high = self.low, self.high + self.integer
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        if self.integer:
            return min(math.floor(value), int(self.high))
        return min(max(float(f"{value:.3g}"), self.low), self.high)


def draw(ranges: Mapping[str, Range], count: int, seed: int) -> list[Settings]:
    """So many settings by dotted path, less any repeats. A higher `count` only adds to them."""
    streams = {path: random.Random(f"{seed} {path}") for path in ranges}
    rows = [tuple(r.value(streams[p].random()) for p, r in ranges.items()) for _ in range(count)]
    return [dict(zip(ranges, row, strict=True)) for row in dict.fromkeys(rows)]
