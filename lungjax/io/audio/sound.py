"""The one audio decoder: any supported file to mono float32 samples at its own rate.

The format is told from the content. libsndfile decodes what it reads to the end, and FFmpeg's
libraries decode the rest. Whatever cannot be read in full raises `InputError`.
"""

import contextlib
import dataclasses
import itertools
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr

from lungjax.io.audio import channels, containers, joins, other_formats
from lungjax.io.audio.views import View
from lungjax.io.errors import InputError

SUFFIXES = (
    *(".wav", ".wave", ".w64", ".rf64", ".flac", ".aif", ".aiff", ".aifc", ".caf", ".au", ".wv"),
    *(".mp3", ".mp2", ".ogg", ".oga", ".opus", ".m4a", ".m4b", ".aac", ".ac3", ".wma", ".mka"),
    *(".amr", ".awb", ".3ga", ".3gp", ".3gpp", ".3g2", ".weba", ".webm"),
    *(".mp4", ".m4v", ".mov", ".mkv", ".avi", ".wmv", ".ogv"),
)
MAX_SECONDS = 12 * 3600
MIN_RATE, MAX_RATE = 1_000, 384_000
MAX_WHOLE_SAMPLES = 2**28  # 1 GiB. Longer files can only be read in blocks.

_SAMPLES_PER_READ = 2**17
_LOUDEST = 2.0**32  # Some programs write floats on the scale of integers. Beyond is damage.
_UNKNOWN_FRAMES = 2**63 - 1  # What libsndfile reports for a stream that never got its length.
_MAX_STREAMS = 10_000
_ALSO_IN_LIBSNDFILE = ("aiff", "au", "caf", "flac", "ircam", "mp3", "nistsphere", "ogg", "w64")

Piece = tuple[np.ndarray, int]
"""Samples and their rate."""


@dataclasses.dataclass(frozen=True)
class Header:
    """A file's sample rate in hertz and its duration in seconds."""

    sample_rate: int
    duration: float


def is_audio(path: str | os.PathLike[str]) -> bool:
    """Whether a file has one of `SUFFIXES`, or else holds audio. It may still be damaged."""
    path = Path(path)
    if path.suffix.lower() in SUFFIXES:
        return True
    with contextlib.suppress(InputError), _blaming(path):
        view = _whole(path)
        if containers.is_wav(view):
            return True
        head = view.read(0, 4096)
        is_text = head.startswith((b"\xff\xfe", b"\xfe\xff")) or min(head) >= ord("\t")
        if not (is_text or head.startswith(b"PK\3\4") or other_formats.advice(path)):
            return _has_audio(view)
    return False


def header(path: str | os.PathLike[str]) -> Header:
    """The rate and duration, checked against the limits. Decodes only if no header has them."""
    streams = _streams(Path(path))
    if len(streams) == 1 and streams[0].exact:
        return streams[0].exact
    rate, pieces = _decoded(Path(path), streams)
    return Header(rate, sum(map(len, pieces)) / rate)


def decode(path: str | os.PathLike[str]) -> tuple[np.ndarray, int]:
    """Returns the samples `[samples]`, with the channels mixed, and their rate."""
    streams = _streams(Path(path))
    rate, pieces = _decoded(Path(path), streams)
    expected, count, held = rate * sum(stream.seconds for stream in streams), 0, []
    for piece in pieces:
        count += len(piece)
        if max(count, expected) > MAX_WHOLE_SAMPLES:
            raise InputError(
                f"{path}: too long to read whole (over {MAX_WHOLE_SAMPLES} samples). Split it."
            )
        held.append(piece)
    return np.concatenate(held), rate


def blocks(path: str | os.PathLike[str], seconds: float) -> Iterator[np.ndarray]:
    """Yields the samples of `decode` in pieces of `seconds`. The last may be shorter."""
    rate, pieces = open_pieces(path)
    yield from _regrouped(pieces, max(1, round(seconds * rate)))


def open_pieces(path: str | os.PathLike[str]) -> tuple[int, Iterator[np.ndarray]]:
    """The rate, and the samples of `decode` in pieces of a few seconds."""
    return _decoded(Path(path), _streams(Path(path)))


def resampled(pieces: Iterable[np.ndarray], source: float, rate: int) -> Iterator[np.ndarray]:
    """Consecutive mono float32 pieces at another rate."""
    if source == rate:
        yield from pieces
        return
    resampler = soxr.ResampleStream(source, rate, 1, dtype="float32")
    yield from map(resampler.resample_chunk, pieces)
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


@dataclasses.dataclass(frozen=True)
class _Stream:
    """A file, or one of several that were joined.

    Attributes:
        read: Yields `[frames, channels]` and their rate, which may change on the way.
        seconds: About how long it is, as far as that is known before decoding.
        exact: Its header, where that is right to the sample.
    """

    read: Callable[[], Iterator[Piece]]
    seconds: float
    exact: Header | None = None


def _streams(path: Path) -> list[_Stream]:
    streams, seconds = [], 0.0
    with _blaming(path):
        whole = _whole(path)
        if advice := other_formats.advice(path):
            raise InputError(advice)
        for view in joins.streams(whole, _has_audio):
            streams.append(_stream(containers.mended(view)))
            seconds += streams[-1].seconds
            _check_length(path, seconds)
            if len(streams) > _MAX_STREAMS:
                raise InputError(f"{path}: past the limit of {_MAX_STREAMS} joined streams.")
    return streams


def _stream(view: View) -> _Stream:
    """Chooses the decoder. An ordinary WAV never waits for PyAV to be imported."""
    if containers.is_wav(view) or containers.is_gsm_aiff(view):
        with contextlib.suppress(soundfile.LibsndfileError):
            if (stream := _from_libsndfile(view)).exact:
                return stream

    from lungjax.io.audio import ffmpeg

    found = ffmpeg.survey(view, MAX_SECONDS)
    if not found:
        return _from_libsndfile(view)
    if found.uniform and found.container in _ALSO_IN_LIBSNDFILE:
        with contextlib.suppress(soundfile.LibsndfileError):
            # libsndfile stops at the length in the header, or at its own guess.
            if (stream := _from_libsndfile(view, found.seconds)).seconds > found.seconds - 0.03:
                return stream
    return _Stream(lambda: ffmpeg.read(view), found.seconds)


def _has_audio(view: View) -> bool:
    from lungjax.io.audio import ffmpeg

    with contextlib.suppress(InputError):
        view = containers.mended(view)
    return ffmpeg.has_audio(view)


class _Forward(soundfile.SoundFile):
    """Stops soundfile from seeking after each read, which resets the MP3 decoder."""

    def seekable(self) -> bool:
        return False


def _from_libsndfile(view: View, surveyed: float = 0.0) -> _Stream:
    with view.open() as file, _Forward(file, "r") as sound:
        rate, frames = sound.samplerate, sound.frames
        exact = 0 < frames < _UNKNOWN_FRAMES and not sound.subtype.startswith("MPEG")
    _check_rate(view.path, rate)
    seconds = frames / rate if exact else min(frames / rate, surveyed)

    def read() -> Iterator[Piece]:
        count = 0
        with view.open() as file, _Forward(file, "r") as sound:
            size = _SAMPLES_PER_READ // sound.channels
            while len(piece := sound.read(size, dtype="float32", always_2d=True)):
                count += len(piece)
                yield piece, rate
        if count / rate < seconds - (0 if exact else 0.15):
            raise view.error(f"the file is cut off after {count / rate:.2f} of {seconds:.2f} s")

    return _Stream(read, seconds, Header(rate, seconds) if exact else None)


def _decoded(path: Path, streams: list[_Stream]) -> tuple[int, Iterator[np.ndarray]]:
    """The rate at the start of the file, and mono pieces that are all at that rate."""
    pieces = _checked(path, streams)
    first = next(pieces, None)
    if first is None:
        raise InputError(f"{path}: the recording is empty: a header with no samples.")

    def mono(rate: int) -> Iterator[np.ndarray]:
        runs = itertools.groupby(itertools.chain([first], pieces), lambda p: (p[1], p[0].shape[1]))
        for (source, count), run in runs:
            steps = _regrouped((frames for frames, _ in run), channels.step(source, count))
            yield from filter(len, resampled(channels.mix(steps, source), source, rate))

    return first[1], mono(first[1])


def _checked(path: Path, streams: list[_Stream]) -> Iterator[Piece]:
    seconds = 0.0
    with _blaming(path):
        for frames, rate in (piece for stream in streams for piece in stream.read()):
            if not frames.size:
                continue
            if not np.abs(frames).max() <= _LOUDEST:
                raise InputError(f"{path}: some samples are NaN, infinite or far too large.")
            _check_rate(path, rate)
            seconds += len(frames) / rate
            _check_length(path, round(seconds, 3))
            yield frames, rate


def _regrouped(pieces: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The same frames in pieces of `size`. The last may be shorter."""
    held, count = [], 0
    for piece in pieces:
        held.append(piece)
        count += len(piece)
        if count >= size:
            joined, count = np.concatenate(held), count % size
            yield from (joined[i : i + size] for i in range(0, len(joined) - count, size))
            held = [joined[len(joined) - count :]]
    if count:
        yield np.concatenate(held)


def _whole(path: Path) -> View:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: not a file.")
    if not status.st_size:
        raise InputError(f"{path}: the file is empty.")
    return View(path, 0, status.st_size)


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    except soundfile.LibsndfileError as error:
        cause = error.error_string.removeprefix("Error : ").rstrip(".")
        raise InputError(f"{path}: not audio, or damaged or cut off ({cause}).") from error


def _check_rate(path: Path, rate: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(
            f"{path}: its sample rate of {rate} Hz is past the limits, {MIN_RATE} to {MAX_RATE} Hz."
        )


def _check_length(path: Path, seconds: float) -> None:
    if seconds > MAX_SECONDS:
        raise InputError(
            f"{path}: {seconds / 3600:.1f} hours is past the limit of {MAX_SECONDS // 3600} hours."
        )
