"""The layers that networks share. Those named here are tuned for speed on a CPU."""

from lungjax.models.layers.basic import (
    BatchNorm,
    Dropout,
    avg_pool,
    global_max_pool,
    max_pool,
    peak,
)
from lungjax.models.layers.convolution import Conv

__all__ = ["BatchNorm", "Conv", "Dropout", "avg_pool", "global_max_pool", "max_pool", "peak"]
