"""Damaged audio gives finite samples or one message. LUNGJAX_THOROUGH=1 tries far more."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lungjax.io.audio import sound
from lungjax.io.errors import InputError
from tests.limits import capped

EXAMPLES = 10_000 if os.environ.get("LUNGJAX_THOROUGH") else 60
KINDS = "wav:pcm_s24le wav:adpcm_ms wav:libmp3lame aiff:pcm_s16be w64:pcm_f32le au:pcm_mulaw "
KINDS += "caf:alac flac:flac wv:wavpack mp3:libmp3lame ogg:libopus adts:aac ismv:aac webm:libopus "
KINDS += "asf:wmav2 avi:mp2"
MARKERS = [b"RIFF", b"RF64", b"WAVE", b"ds64", b"fmt ", b"data", b"SSND", b"OggS\0\2" + bytes(8)]
MARKERS += [b"ID3\4\0\0\0\0", b"Xing", b"\xff\xfb", b"\xff" * 8, bytes(8), b"\xff\xff\xff\x7f"]
PLACES = st.integers(0, 128) | st.integers(0, 8000)
EDITS = st.lists(st.tuples(PLACES, st.sampled_from(MARKERS) | st.binary(max_size=8), st.booleans()))

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def files(encode):
    samples = np.random.default_rng(0).uniform(-0.5, 0.5, (2400, 2))
    kinds = [kind.split(":") for kind in KINDS.split()]
    return [
        *(encode(samples, 16_000, *kind, piped) for kind in kinds[:6] for piped in (False, True)),
        *(encode(samples, 16_000, *kind, piped) for kind in kinds[7:] for piped in (False, True)),
        encode(samples, 16_000, "caf", "alac"),
        encode(samples, 16_000, "ipod", "aac"),
        encode(samples, 16_000, "wav", "pcm_s16le", options={"rf64": "always"}),
    ]


@pytest.fixture(scope="module")
def is_read(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "damaged"

    def is_read(data):
        path.write_bytes(data)
        try:
            with capped():
                sound.is_audio(path)
                finite = [np.isfinite(block).all() for block in sound.blocks(path, 10)]
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
            return False
        assert finite and all(finite)
        return True

    assert is_read(
        b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\1\0\1\0@\x1f\0\0@\x1f\0\0\1\0\x08\0data\1\0\0\0x"
    )
    return is_read


def test_truncated_and_bit_flipped_files(files, is_read):
    rng, outcomes = np.random.default_rng(0), set()
    for index in range(EXAMPLES):
        data = bytearray(files[index % len(files)])
        for place in rng.integers(rng.choice([64, 512, len(data)]), size=rng.integers(4)):
            data[place % len(data)] ^= 1 << int(rng.integers(8))
        outcomes.add(is_read(data[: rng.integers(len(data))] if index % 3 == 0 else data))
    assert outcomes == {False, True}


@settings(
    max_examples=EXAMPLES,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.lists(st.tuples(st.integers(0, 63), EDITS, st.none() | PLACES), min_size=1, max_size=3))
def test_edited_and_joined_files(files, is_read, parts):
    joined = b""
    for index, edits, end in parts:
        file = bytearray(files[index % len(files)])
        for start, new, overwrite in edits:
            file[start : start + overwrite * len(new)] = new
        joined += file[:end]
    is_read(joined)
