"""Mixing channels to one, so that they do not cancel.

The mix is the mean. Where the mean would lose a sound, as when one microphone is wired the other
way round, the opposed channels are inverted first. If that loses a sound too, the loudest channel
is taken alone.
"""

from collections.abc import Iterable, Iterator

import numpy as np

_STEP = 2.0  # Seconds between checks of the mix.
_MOST_SAMPLES = 2**21  # In a step, so that a file of many channels costs little memory.
_BAND = slice(2, 64)  # In bins of 32 Hz: where lung sounds lie.
_CELL = 16  # A cell is one bin over this many frames: half a second.
_CANCELLED = 0.2  # A cell's power in the mix, relative to what unrelated channels would give.
_MOST_LOST = 0.01  # The share of the band's power that may lie in cancelled cells.
_FADE = 0.05  # Seconds. A sudden change of the mix would sound like a crackle.


def step(rate: float, channels: int) -> int:
    """The frames that `mix` takes at a time."""
    return max(1, min(round(_STEP * rate), _MOST_SAMPLES // channels))


def mix(pieces: Iterable[np.ndarray], rate: float) -> Iterator[np.ndarray]:
    """Mono `[frames]` for consecutive `[frames, channels]`, each a `step` but the last."""
    weights: np.ndarray | None = None
    before: np.ndarray | None = None
    for piece in pieces:
        if piece.shape[1] == 1:
            yield piece[:, 0]
            continue
        # A short last piece says too little on its own.
        judged = piece if before is None else np.concatenate([before[len(piece) :], piece])
        old, weights = weights, _weights(judged, rate, weights)
        mono = _weighted(piece, weights)
        if old is not None and old is not weights:
            fade = np.linspace(1, 0, round(_FADE * rate))[: len(piece)]
            mono[: len(fade)] += fade * (_weighted(piece[: len(fade)], old) - mono[: len(fade)])
        before = piece
        yield mono


def _weighted(piece: np.ndarray, weights: np.ndarray) -> np.ndarray:
    is_mean = (weights == weights[0]).all()
    return piece.mean(axis=1) if is_mean else piece @ weights.astype(piece.dtype)


def _weights(piece: np.ndarray, rate: float, current: np.ndarray | None) -> np.ndarray:
    """`[channels]`: the current ones for as long as they lose nothing."""
    count = piece.shape[1]
    mean = np.full(count, 1 / count)
    current = mean if current is None else current
    stride = max(1, int(rate // 8000))  # Sums of so many samples keep the band, and cost less.
    size = max(8, round(rate / stride / 32))
    length = len(piece) // (size * stride) * size * stride
    if length < 2 * size * stride:
        return current
    sums = np.zeros((count, length // stride))
    for offset in range(stride):
        sums += piece[offset:length:stride].T
    frames = sums.reshape(count, -1, size)
    frames -= frames.mean(axis=2, keepdims=True)
    spectra = np.fft.rfft(frames * np.hanning(size))[..., _BAND]  # [channels, frames, bins]
    cells = np.arange(max(1, spectra.shape[1] // _CELL)) * _CELL
    power = np.add.reduceat(np.square(np.abs(spectra)), cells, axis=1)

    def loses(weights: np.ndarray) -> bool:
        mixed = np.add.reduceat(np.square(np.abs(np.einsum("c,cfb->fb", weights, spectra))), cells)
        unrelated = np.einsum("c,cfb->fb", np.square(weights), power)
        return bool(unrelated[mixed < _CANCELLED * unrelated].sum() > _MOST_LOST * unrelated.sum())

    if not loses(current):
        return current
    loudest = power.sum(axis=(1, 2)).argmax()
    opposed = (spectra * spectra[loudest].conj()).real.sum(axis=(1, 2)) < 0
    inverted = np.where(opposed == opposed[0], mean, -mean)
    return next((w for w in (mean, inverted) if not loses(w)), np.eye(count)[loudest])
