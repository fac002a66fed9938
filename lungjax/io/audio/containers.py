"""Checks and repairs of audio containers that the decoders leave out.

They read a file that was cut off as if it were whole, and stop early in one whose recorder did
not write the final length.
"""

import re
import struct
from collections.abc import Iterator
from typing import Literal

from lungjax.io.audio import joins
from lungjax.io.audio.views import View

Order = Literal["little", "big"]

_PLACEHOLDER = 0x7F00_0000  # Recorders that stream write a length of about 2 or 4 GiB.
_LARGEST_OGG_PAGE = 65_307
_MAX_CHUNKS = 10_000


def is_wav(view: View) -> bool:
    return bool(re.match(rb"R(IFF|F64)....WAVE", view.read(0, 12), re.DOTALL))


def is_gsm_aiff(view: View) -> bool:
    """FFmpeg takes such a file's count of samples for a count of blocks."""
    return bool(re.match(rb"FORM....AIFC.*COMM.{22}GSM ", view.read(0, 128), re.DOTALL))


def mended(view: View) -> View:
    """The stream with a faulty header put right. Raises `InputError` if it is cut off."""
    if is_wav(view):
        return _mend_wav(view)
    mend = {
        b"FORM": _mend_aiff,
        b"riff": _mend_wave64,
        b"RIFF": _check_avi,
        b"caff": _check_caf,
        b"OggS": _check_ogg,
    }
    return mend.get(view.read(0, 4), _check_mp3)(view)


def _require(view: View, size: int, slack: int) -> None:
    if view.size + slack < size:
        raise view.error(
            f"the file is cut off: it has {view.size} of the {size} bytes that its header gives"
        )


def _chunks(view: View, order: Order) -> Iterator[tuple[bytes, int, int]]:
    """The name, offset and length of each chunk of a WAV or AIFF."""
    offset = 12
    for _ in range(_MAX_CHUNKS):
        if len(head := view.read(offset, 8)) < 8:
            return
        length = int.from_bytes(head[4:], order)
        yield head[:4], offset + 8, length
        offset += 8 + length + length % 2


def _mend_wav(view: View) -> View:
    long_length = None
    for name, offset, length in _chunks(view, "little"):
        if name == b"fmt ":
            view = _mend_block_align(view, offset)
        elif name == b"ds64":
            long_length = offset + 8
        elif name == b"data" and long_length:
            length = int.from_bytes(view.read(long_length, 8), "little")
            _require(view, offset + length, slack=0)
            if _samples_follow(view, offset, length, "little"):
                return view.patched(long_length, struct.pack("<Q", view.size - offset))
            break
        elif name == b"data":
            if length < _PLACEHOLDER:  # Some recorders count the header in the length.
                _require(view, offset + length, slack=offset)
            return _mend_length(view, offset, length, "little")
    return view


def _mend_aiff(view: View) -> View:
    if (size := int.from_bytes(view.read(4, 4), "big")) < _PLACEHOLDER:
        _require(view, 8 + size, slack=8)
    for name, offset, length in _chunks(view, "big"):
        if name == b"SSND":
            return _mend_length(view, offset, length, "big")
    return view


def _mend_wave64(view: View) -> View:
    if (size := int.from_bytes(view.read(16, 8), "little")) < 2**62:
        _require(view, size, slack=8)
        return view
    if (data := view.read(0, 4096).find(b"data\xf3\xac")) > 0:
        for start in (0, data):
            view = view.patched(start + 16, struct.pack("<Q", view.size - start))
    return view


def _mend_block_align(view: View, offset: int) -> View:
    fields = view.read(offset, 16).ljust(16, b"\0")
    coding, channels, rate, byte_rate, align, bits = struct.unpack("<HHIIHH", fields)
    right = channels * -(-bits // 8)
    padded = bits == 24 and align == 4 * channels and byte_rate == rate * align
    if coding in (1, 3, 0xFFFE) and bits and align != right and right < 2**16 and not padded:
        return view.patched(offset + 12, struct.pack("<H", right))
    return view


def _mend_length(view: View, offset: int, length: int, order: Order) -> View:
    if _samples_follow(view, offset, length, order):
        for start in (8, offset):
            view = view.patched(start - 4, min(view.size - start, 2**32 - 1).to_bytes(4, order))
    return view


def _samples_follow(view: View, offset: int, length: int, order: Order) -> bool:
    """Whether the recorder went on after it last wrote the length."""
    end = offset + length
    if end >= view.size:
        return False
    for start in {end, end + length % 2}:
        head = view.read(start, 8)
        fits = start + int.from_bytes(head[4:], order) <= view.size
        if head[:3] in (b"ID3", b"TAG") or (re.match(rb"[\w ]{4}", head) and fits):
            return False
    after = view.read(end, 4096)
    return not length or (len(after) > 64 and any(after))  # Not stray bytes, or padding.


def _check_avi(view: View) -> View:
    if (
        view.read(8, 4) == b"AVI "
        and (size := int.from_bytes(view.read(4, 4), "little")) < _PLACEHOLDER
    ):
        _require(view, 8 + size, slack=8)
    return view


def _check_caf(view: View) -> View:
    offset = 8
    for _ in range(_MAX_CHUNKS):
        head = view.read(offset, 12)
        if len(head) < 12 or (length := int.from_bytes(head[4:], "big", signed=True)) < 0:
            break
        offset += 12 + length
        if head[:4] == b"data":
            _require(view, offset, slack=0)
            break
    return view


def _check_ogg(view: View) -> View:
    tail = view.read(max(0, view.size - _LARGEST_OGG_PAGE), _LARGEST_OGG_PAGE)
    page = tail[tail.rfind(b"OggS\0") :]
    if len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]]):
        raise view.error("the file is cut off: its last page is incomplete")
    return view


def _check_mp3(view: View) -> View:
    """Only a Xing frame states an MP3's size. Some encoders count their tags in it."""
    head = view.read(joins.after_tags(view), 64)
    if (xing := re.match(joins.XING, head, re.DOTALL)) and not xing[0].endswith(b"VBRI"):
        flags, *fields = struct.unpack(">III", head[xing.end() :][:12].ljust(12, b"\0"))
        if flags & 2:  # The size follows the number of frames, if that is given.
            _require(view, fields[flags & 1], slack=256 + view.size // 50)
    return view
