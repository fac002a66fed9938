"""Frozen encoders: networks that were trained elsewhere, used as front ends."""

from lungjax.encoders.base import Encoder
from lungjax.encoders.registered import ENCODERS

__all__ = ["ENCODERS", "Encoder"]
