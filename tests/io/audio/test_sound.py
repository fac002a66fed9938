import io
import struct

import numpy as np
import pytest
import soundfile

from lungjax.io.audio import sound
from lungjax.io.errors import InputError


def tone(rate=8000, seconds=1.0):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(round(rate * seconds)) / rate)


def encoded(samples, rate=8000, format="WAV", subtype=None):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, format=format, subtype=subtype)
    return file.getvalue()


def patched(data, offset, layout, *values):
    data = bytearray(data)
    struct.pack_into(layout, data, offset, *values)
    return bytes(data)


WAV = encoded(tone())
WAV_24 = encoded(tone(), subtype="PCM_24")
LIST = b"LIST\x05\0\0\0INFOx\0"


@pytest.mark.parametrize("rate", [4000, 8000, 10_000, 16_000, 44_100, 48_000])
@pytest.mark.parametrize(
    ("format", "subtype"),
    [
        *[("WAV", subtype) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")],
        *[(format, "PCM_24") for format in ("WAVEX", "RF64", "FLAC", "AIFF")],
    ],
)
def test_lossless_formats_give_the_mean_of_the_channels(tmp_path, write, rate, format, subtype):
    stereo = np.stack([1.5 * tone(rate), 0.5 * tone(rate)], axis=1)
    path = write(tmp_path / "ä b.WAV", encoded(stereo, rate, format, subtype))
    samples, found = sound.decode(path)
    assert (found, samples.dtype) == (rate, np.float32)
    assert sound.header(path) == sound.Header(rate, 1.0)
    np.testing.assert_allclose(samples, tone(rate), atol=1e-4)


@pytest.mark.parametrize(("format", "subtype"), [("MP3", None), ("OGG", None), ("OGG", "OPUS")])
def test_lossy_formats_have_no_glitch_between_reads(tmp_path, write, format, subtype):
    expected = tone(16_000, 9)
    samples, rate = sound.decode(write(tmp_path / "a", encoded(expected, 16_000, format, subtype)))
    assert rate == 16_000
    np.testing.assert_allclose(samples[2000:-2000], expected[2000:-2000], atol=0.06)


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(patched(WAV, 32, "<H", 4), id="block align 4"),
        pytest.param(patched(WAV, 28, "<IH", 32_000, 4), id="byte rate and block align"),
        pytest.param(patched(WAV, 32, "<H", 0), id="block align 0"),
        pytest.param(patched(WAV_24, 32, "<H", 4), id="24 bits, block align 4"),
        pytest.param(patched(WAV_24, 28, "<IH", 32_000, 4), id="24 bits, both as for 32"),
        pytest.param(patched(WAV, 40, "<I", 0), id="length 0"),
        pytest.param(patched(patched(WAV, 40, "<I", 0), 4, "<I", 0), id="both lengths 0"),
        pytest.param(patched(patched(WAV, 40, "<I", 4000), 4, "<I", 4036), id="stale length"),
        pytest.param(patched(WAV, 40, "<I", 0xFFFFFFFF), id="length of 4 GiB"),
        pytest.param(patched(WAV, 40, "<I", 0x7FFFF000), id="length of 2 GiB"),
        pytest.param(patched(WAV, 40, "<I", len(WAV)), id="length counts the header"),
        pytest.param(WAV[:36] + LIST + WAV[36:], id="chunk before"),
        pytest.param(WAV + LIST, id="chunk after"),
        pytest.param(WAV + b"TAG" + b"x" * 125, id="tag after"),
        pytest.param(WAV + bytes(500), id="padding after"),
        pytest.param(WAV + b"\r\n", id="stray bytes after"),
    ],
)
def test_headers_as_recorders_write_them(tmp_path, write, data):
    np.testing.assert_allclose(sound.decode(write(tmp_path / "a.wav", data))[0], tone(), atol=1e-4)


def test_flac_that_never_got_its_length(tmp_path, write):
    path = write(tmp_path / "a.flac", patched(encoded(tone(), format="FLAC"), 22, ">I", 0))
    assert sound.header(path).duration == 1
    np.testing.assert_allclose(sound.decode(path)[0], tone(), atol=1e-4)


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(8000),
        np.pad(tone(), (8000, 0)),
        tone(seconds=0.1),
        np.sign(tone()),
        0.1 * tone() + 0.3,
    ],
)
def test_silent_short_clipped_and_offset_sounds_are_read_as_they_are(tmp_path, write, samples):
    found, _ = sound.decode(write(tmp_path / "a.wav", encoded(samples)))
    np.testing.assert_allclose(found, samples, atol=1e-4)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (WAV[:30], "cut off"),
        (encoded(np.zeros(0)), "no samples"),
        (b"<html>Not found</html>", "not audio"),
        (encoded(np.array([0, np.nan]), subtype="FLOAT"), "NaN"),
        (encoded(np.array([0, np.inf]), subtype="FLOAT"), "infinite"),
        (encoded(np.full((2, 2), 3e38), subtype="FLOAT"), "far too large"),
        (encoded(tone(), 768_000), "past the limits"),
        (encoded(tone(), 10), "past the limits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_name_the_file_and_cause(tmp_path, write, data, cause):
    with pytest.raises(InputError, match=rf"bad\.wav: .*{cause}"):
        sound.decode(write(tmp_path / "bad.wav", data))


@pytest.mark.parametrize(
    "format", ["WAV", "RF64", "W64", "AIFF", "AU", "CAF", "FLAC", "OGG", "MP3"]
)
def test_a_file_that_is_cut_off_is_refused(tmp_path, write, format):
    data = encoded(np.random.default_rng(0).uniform(-0.5, 0.5, 80_000), format=format)
    with pytest.raises(InputError, match=r"bad: .*cut off"):
        sound.decode(write(tmp_path / "bad", data[: len(data) * 2 // 3]))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        sound.decode(tmp_path / "a.wav")
    with pytest.raises(InputError, match="not a file"):
        sound.header(tmp_path)


@pytest.mark.parametrize("rate", [1000, 384_000])
def test_the_limits_of_the_rate_are_inclusive(tmp_path, write, rate):
    assert sound.decode(write(tmp_path / "a.wav", encoded(tone(), rate)))[1] == rate


def test_length_limits_come_from_the_header(tmp_path, write, monkeypatch):
    flac = encoded(tone(), format="FLAC")
    with pytest.raises(InputError, match=r"13\.0 hours is past the limit of 12"):
        sound.header(write(tmp_path / "a", patched(flac, 22, ">I", 13 * 3600 * 8000)))
    # A header that promises 11 hours is refused as cut off, so the limit comes down instead.
    with pytest.raises(InputError, match="cut off"):
        sound.decode(write(tmp_path / "a", patched(flac, 22, ">I", 11 * 3600 * 8000)))
    monkeypatch.setattr(sound, "MAX_WHOLE_SAMPLES", 7999)
    with pytest.raises(InputError, match="too long to read whole"):
        sound.decode(write(tmp_path / "a", flac))


@pytest.mark.parametrize("seconds", [0.3, 5, 9, 60])
def test_blocks_join_to_the_whole(tmp_path, write, seconds):
    path = write(tmp_path / "a.wav", encoded(tone(seconds=20)))
    *full, last = sound.blocks(path, seconds)
    assert all(len(block) == 8000 * seconds for block in full) and 0 < len(last) <= 8000 * seconds
    np.testing.assert_array_equal(np.concatenate([*full, last]), sound.decode(path)[0])
