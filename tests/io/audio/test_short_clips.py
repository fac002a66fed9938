"""Clips of 0.1 to 3 s, as one breath or one crackle is saved."""

import contextlib
import itertools

import av
import numpy as np
import pytest
import soundfile

from lungjax.io.audio import sound

SECONDS = (0.1, 0.37, 1.0, 3.0)
HERTZ = 400
PADDING = 0.26  # Seconds. At 8 kHz, an encoder may add two blocks of 1024 samples.
BY_PYAV = [
    *(("ogg", codec) for codec in ("libopus", "flac")),
    *(("mp4", codec) for codec in ("aac", "alac")),
    *[
        ("webm", "libopus"),
        ("mp3", "libmp3lame"),
        ("mp2", "mp2"),
        ("adts", "aac"),
        ("caf", "alac"),
    ],
    *[("ac3", "ac3"), ("eac3", "eac3"), ("wv", "wavpack"), ("latm", "aac")],
]


def tone(rate, seconds):
    return 0.3 * np.sin(2 * np.pi * HERTZ * np.arange(round(rate * seconds)) / rate)


def check(path, seconds, padding):
    samples, rate = sound.decode(path)
    assert seconds - 0.025 < len(samples) / rate <= seconds + padding, path.name
    assert sound.header(path).duration == pytest.approx(len(samples) / rate), path.name
    assert abs(np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples) - HERTZ) < 15, path.name


@pytest.mark.slow
@pytest.mark.parametrize("format", sorted(set(soundfile.available_formats()) - {"RAW", "SD2"}))
def test_all_that_libsndfile_writes_and_reads(tmp_path, format):
    """RAW has no header, and SD2 keeps it in a second file. WVE and XI have one fixed rate."""
    checked, rate = 0, 44_100 if format == "XI" else 8000
    for subtype, seconds in itertools.product(soundfile.available_subtypes(format), SECONDS):
        path = tmp_path / f"{subtype}-{seconds}"
        try:
            soundfile.write(path, tone(rate, seconds), rate, subtype, format=format)
            with soundfile.SoundFile(path) as file:
                file.read(10)
        except soundfile.LibsndfileError:
            continue
        check(path, seconds, padding=0.07)
        checked += 1
    assert checked


@pytest.mark.parametrize("rate", [4000, 8000, 44_100])
@pytest.mark.parametrize("kind", [("OGG", "VORBIS"), ("AIFF", "GSM610"), ("FLAC", "PCM_16")])
def test_lengths_that_ffmpeg_may_miscount(tmp_path, kind, rate):
    for seconds in SECONDS:
        soundfile.write(tmp_path / "a", tone(rate, seconds), rate, kind[1], format=kind[0])
        check(tmp_path / "a", seconds, padding=0.04 * (kind[1] == "GSM610"))


@pytest.mark.parametrize(("format", "codec"), BY_PYAV)
def test_what_pyav_writes(tmp_path, write, encode, format, codec):
    clips = {}
    for rate, seconds in itertools.product((8000, 48_000), SECONDS):
        with contextlib.suppress(av.FFmpegError):  # The encoder does not take this rate.
            clips[rate, seconds] = encode(tone(rate, seconds), rate, format, codec)
    assert clips
    for (rate, seconds), data in clips.items():
        check(write(tmp_path / f"{rate}-{seconds}", data), seconds, PADDING)
