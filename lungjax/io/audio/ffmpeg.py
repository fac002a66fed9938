"""Audio through FFmpeg's libraries, which come with PyAV. Imported only when a file needs it.

FFmpeg gets bytes with no file name, so it goes by the content. It may use the containers listed
here and no protocol, so no file can make it open another file or an address.
"""

import contextlib
import dataclasses
import io
import itertools
import struct
from collections.abc import Iterator
from typing import Any

import av
import numpy as np
from av.container import InputContainer

from lungjax.io.audio import joins
from lungjax.io.audio.views import Reader, View


def _audio_decoders() -> Iterator[str]:
    for name in av.codecs_available:
        with contextlib.suppress(ValueError):
            if av.Codec(name, "r").type == "audio":
                yield name


_WITH_LENGTH = "aiff,ape,asf,au,caf,flac,flv,matroska,mov,tak,tta,w64,wv"
"""The containers whose stated length, if there is one, can be believed."""
_OTHERS = (
    "aac,ac3,adx,alp,amr,apm,argo_asf,ast,avi,dsf,dss,dts,dv,eac3,film_cpk,gxf,ilbc,ircam,kvag,"
    "loas,mlp,mmf,mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,nut,ogg,oma,qcp,rm,roq,shn,smjpeg,sox,"
    "spdif,swf,truehd,voc,wav,wsaud,wtv"
)
_OPTIONS = {
    "format_whitelist": f"{_WITH_LENGTH},{_OTHERS}",
    "protocol_whitelist": "none",
    "codec_whitelist": ",".join(_audio_decoders()),  # No picture is decoded, however large.
    "fflags": "-genpts",  # Which would hold packets in memory.
}
_BY_SYNC_WORD = {b"\x0b\x77": "ac3", **{bytes([0x56, 0xE0 + i]): "loas" for i in range(32)}}
"""Bare streams of which a short clip has too few frames for FFmpeg to tell the format."""
_MAX_FAULTS_IN_A_ROW = 16
_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}


@dataclasses.dataclass(frozen=True)
class Survey:
    """What a stream's packets show, without decoding them.

    Attributes:
        seconds: The sum of their durations. Some containers give none.
        uniform: False for an MP3 whose rate or channels change, or with other data among its
            frames.
    """

    container: str
    seconds: float
    uniform: bool


def has_audio(view: View) -> bool:
    """Whether the start of an audio track can be decoded."""
    with contextlib.suppress(av.FFmpegError, IndexError), _open(view) as container:
        if track := _track(container):
            return any(packet.decode() for packet in itertools.islice(container.demux(track), 8))
    return False


def survey(view: View, most_seconds: float) -> Survey | None:
    """Reads up to `most_seconds` of packets. None if FFmpeg knows no audio in this format."""
    try:
        stated = _stated_seconds(view)
        with _open(view) as container:
            if not (track := _track(container)):
                if container.streams.video and not container.streams.audio:
                    raise view.error("a video or picture with no audio track")
                return None
            name = container.format.name
            if stated > most_seconds:
                return Survey(name, stated, uniform=False)
            seconds, first, last, kinds = 0.0, 0.0, 0.0, set()
            for packet in _packets(view, container):
                start, duration = (
                    float((packet.pts or 0) * (packet.time_base or 0)),
                    _seconds(packet),
                )
                first, last = min(first, start), max(last, start + duration)
                if packet.stream.index == track.index and packet.size:
                    seconds += duration - _padding(packet) / (track.rate or 1)
                    if name == "mp3":
                        kinds.add(_mp3_kind(packet))
                if seconds > most_seconds:
                    return Survey(name, seconds, uniform=False)
    except av.FFmpegError:
        return None
    least = 0.995 * stated - 0.15
    if max(last - first, seconds) < least and (held := _decoded_seconds(view, least)) < least:
        raise view.error(f"the file is cut off after {held:.2f} of {stated:.2f} s")
    return Survey(name, seconds, uniform=len(kinds) < 2)


def read(view: View) -> Iterator[tuple[np.ndarray, int]]:
    """Yields float32 `[frames, channels]` and their rate, to the end of the first audio track.

    A few bad packets are skipped, since joining and streaming leave them.
    """
    seconds = lost = 0.0
    try:
        with _open(view) as container:
            track = _track(container)
            assert track
            track.codec_context.options = {"err_detect": "crccheck+explode"}
            if (container.format.name, track.codec_context.name) == ("caf", "alac"):
                # Its last packet is short already, and FFmpeg would cut it again.
                track.codec_context.options |= {"flags2": "+skip_manual"}
            for packet in _packets(view, container, track):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    lost += _seconds(packet) or 0.02
                    continue
                for frame in frames:
                    seconds += frame.samples / (frame.sample_rate or 1)
                    yield _samples(frame), frame.sample_rate
    except av.FFmpegError as error:
        raise view.error(f"damaged or cut off ({error.strerror})") from error
    if lost > min(seconds / 4, 0.15 + 0.002 * seconds):
        raise view.error(f"damaged or cut off: {lost:.2f} s of it cannot be decoded")


class _Endless(Reader):
    """Hides the file's size, from which FFmpeg would guess a length that no header states."""

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return -1 if whence == io.SEEK_END else super().seek(offset, whence)


@contextlib.contextmanager
def _open(view: View, reader: type[Reader] = Reader) -> Iterator[InputContainer]:
    view = view.cut(joins.after_tags(view), view.size)
    format = _BY_SYNC_WORD.get(view.read(0, 2))
    with (
        reader(view) as file,
        av.open(file, "r", format, container_options=_OPTIONS, metadata_errors="replace") as opened,
    ):
        yield opened


def _track(container: InputContainer) -> av.AudioStream | None:
    return next((track for track in container.streams.audio if track.codec_context), None)


def _stated_seconds(view: View) -> float:
    """The length in the header, or 0."""
    with contextlib.suppress(av.FFmpegError), _open(view, _Endless) as container:
        if container.format.name.split(",")[0] in _WITH_LENGTH.split(","):
            return (container.duration or 0) / av.time_base
    return 0.0


def _decoded_seconds(view: View, enough: float) -> float:
    """The length of a stream whose packets may not tell it, up to `enough`."""
    seconds = 0.0
    for frames, rate in read(view):
        if (seconds := seconds + len(frames) / (rate or 1)) >= enough:
            break
    return seconds


def _packets(view: View, container: InputContainer, *tracks: av.AudioStream) -> Iterator[av.Packet]:
    """The packets of some tracks, or of all. Reading goes on after a fault."""
    faults = 0
    while faults < _MAX_FAULTS_IN_A_ROW:
        try:
            for packet in container.demux(*tracks):
                faults = 0
                yield packet
            return
        except (av.FFmpegError, IndexError):  # PyAV's IndexError: a track that appeared late.
            faults += 1
    raise view.error("damaged or cut off: its packets cannot be read to the end")


def _seconds(packet: av.Packet) -> float:
    """The last packet of a short Ogg may have a negative duration, which wraps around."""
    ticks = packet.duration or 0
    return float(ticks * (packet.time_base or 0)) if 0 < ticks < 2**31 else 0.0


def _padding(packet: av.Packet) -> int:
    """The samples that the encoder added, and that the decoder will drop."""
    if not packet.has_sidedata("skip_samples"):
        return 0
    return sum(struct.unpack_from("<II", bytes(packet.get_sidedata("skip_samples"))))


def _mp3_kind(packet: av.Packet) -> tuple[int, int, int, bool]:
    """The sync byte, version and layer, rate, and whether it is mono."""
    head = bytes(memoryview(packet)[:4]).ljust(4, b"\0")
    return head[0], head[1] & 0xFE, head[2] & 0x0C, head[3] >= 0xC0


def _samples(frame: av.AudioFrame) -> np.ndarray:
    """Float32 `[frames, channels]` at a full scale of 1."""
    planes: Any = frame.planes  # Each is a buffer.
    kind = _TYPES[frame.format.name.removesuffix("p")]
    width = frame.layout.nb_channels // len(planes)
    values = np.concatenate([np.ndarray((frame.samples, width), kind, p) for p in planes], axis=1)
    if values.dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.float32, copy=False)
    full_scale = 2.0 ** (8 * values.itemsize - 1)
    return values.astype(np.float32) / full_scale - (values.dtype.kind == "u")
