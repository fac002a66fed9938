"""Finds the streams of a file that was made by joining files end to end.

Decoders stop after the first stream, or go on with its settings. So each is decoded on its own.
"""

import heapq
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

from lungjax.io.audio.views import View

_ID3 = rb"ID3[\x02-\x04]\0[\0\x10\x20\x40\x80][\0-\x7f]{4}"
XING = rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]..(?:\0{9}|\0{17}|\0{32})(?:Xing|Info|VBRI)"
_OGG = rb"OggS\0\x02\0{8}"
_MP3 = _ID3 + b"|" + XING
_STARTS = (
    _MP3,
    rb"R(?:IFF|F64)....(?:WAVE|AVI LIST)",
    rb"FORM....AIF[FC]",
    rb"fLaC[\0\x80]\0\0\x22",
    _OGG,
    rb"\x1a\x45\xdf\xa3.{1,8}\x42[\x82\x86]",  # Matroska and WebM.
    rb"\0\0\0[\x10-\x7f]ftyp",  # MP4, MOV and 3GP.
    rb"caff\0\x01\0\0desc",
    rb"riff\x2e\x91\xcf\x11\xa5\xd6",  # Wave64.
    rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",  # WMA.
    rb"\.snd\0\0\0.{5}\0\0\0",
    rb"#!AMR(?:-WB)?\n",
    rb"FLV\x01.\0\0\0\x09",
    rb"TTA1\x01\0.\0",
    rb"wvpk.....\x04.{6}\0{4}(?!\0{4}).{5}[\x08\x18]",  # WavPack's first block.
    rb"nut/multimedia container",
    rb"Creative Voice File\x1a",
    rb"\.SoX.\0\0\0",
    rb"\.RMF\0\0\0\x12",
    rb"\x64\xa3\x01\0....[\1\2]\0\0\0.\0.\0",  # IRCAM.
)
"""How a stream begins, in each container."""
_MPEG_FRAME = re.compile(rb"\0*\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff]")
_STEP, _OVERLAP = 2**20, 64
_MOST_TRIES = 16


def streams(file: View, has_audio: Callable[[View], bool]) -> Iterator[View]:
    """The file itself, unless several were joined in it."""
    while (first := after_tags(file)) < file.size:
        least = _least_end(file, first)
        end = _next_of_its_kind(file, first, least)
        # A container may hold the header of another kind, but never with audio on both sides.
        for start in itertools.islice(_search(file.cut(0, end), _STARTS, least), _MOST_TRIES):
            if has_audio(file.cut(0, start)) and has_audio(file.cut(start, end)):
                end = start
                break
        yield file.cut(0, end)
        file = file.cut(end, file.size)


def after_tags(view: View) -> int:
    """The offset after any leading ID3 tags, whose pictures could be mistaken for audio."""
    offset = 0
    while re.match(_ID3, tag := view.read(offset, 10)):
        length = sum(byte << 7 * i for i, byte in enumerate(tag[:5:-1]))
        offset += 10 + length + (10 if tag[5] & 0x10 else 0)
    return min(offset, view.size)


def _least_end(file: View, first: int) -> int:
    """An offset that is past the stream's own header, and not past the next stream's start."""
    head = file.read(first, 4096)
    if head.startswith((b"RIFF", b"FORM")):  # Spares reading all of an ordinary WAV or AIFF.
        end = first + int.from_bytes(head[4:8], "little" if head[:4] == b"RIFF" else "big")
        return max(first + 1, end - _OVERLAP if end <= file.size + _OVERLAP else 0)
    if frame := _MPEG_FRAME.match(head):
        return first + frame.end()
    end = first
    while (
        re.match(_OGG, page := file.read(end, 27 + 255)) and len(page) > 27
    ):  # One for each track.
        end += 27 + page[26] + sum(page[27 : 27 + page[26]])
    return max(end, first + 1)


def _next_of_its_kind(file: View, first: int, least: int) -> int:
    head = file.read(first, 4096)
    kinds = (start for start in _STARTS if re.match(start, head, re.DOTALL))
    kind = _MP3 if _MPEG_FRAME.match(head) else next(kinds, None)
    return next(_search(file, [kind], least), file.size) if kind else file.size


def _search(file: View, patterns: Sequence[bytes], offset: int) -> Iterator[int]:
    """The offsets of all matches from `offset` on, in order."""
    for block in range(offset, file.size, _STEP):
        content = file.read(block, _STEP + _OVERLAP)
        each = (re.finditer(pattern, content, re.DOTALL) for pattern in patterns)
        starts = heapq.merge(*(map(re.Match.start, matches) for matches in each))
        yield from (block + start for start in starts if start < _STEP)
