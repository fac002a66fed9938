"""What phones, browsers and pipes write. The files are made with PyAV's encoders."""

import contextlib
import io
import os
import socket
import subprocess
import sys

import av
import numpy as np
import pytest
import scipy.signal
import soundfile

import lungjax
from lungjax.io.audio import sound
from lungjax.io.errors import InputError

THOROUGH = bool(os.environ.get("LUNGJAX_THOROUGH"))
SECONDS = 1.9
COMMON = [
    ("wav", "pcm_s16le"),
    ("wav", "libmp3lame"),
    ("aiff", "pcm_s16be"),
    ("w64", "pcm_s24le"),
    ("caf", "pcm_s16le"),
    ("flac", "flac"),
    ("wv", "wavpack"),
    ("mp3", "libmp3lame"),
    ("ogg", "libopus"),
    ("adts", "aac"),
    ("ismv", "aac"),
    ("webm", "libopus"),
    ("matroska", "alac"),
]


def wheeze(rate):
    """A synthetic breath that begins to wheeze late, so that a part of it would not do."""
    time = np.arange(round(8000 * SECONDS)) / 8000
    noise = np.random.default_rng(0).normal(size=len(time))
    breath = 0.1 * scipy.signal.lfilter(*scipy.signal.butter(2, [80, 500], "band", fs=8000), noise)
    tone = np.sin(2 * np.pi * (400 * time + 10 * time**2)) * np.clip(10 * (time - 0.7), 0, 1)
    return scipy.signal.resample_poly(breath + 0.15 * tone, rate, 8000)


def tone(hertz, rate, seconds):
    return 0.3 * np.sin(2 * np.pi * hertz * np.arange(round(rate * seconds)) / rate)


def pitch(samples, rate):
    return np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples)


def writable():
    """Each container, with each audio codec that it takes. Not those that are folders or links."""
    codecs = set()
    for name in av.codecs_available:
        with contextlib.suppress(ValueError):
            if (codec := av.Codec(name, "w")).type == "audio":
                codecs.add(codec.name)
    codecs -= {"anull", "comfortnoise"}  # These keep none of the sound.
    for name in sorted(av.formats_available):
        with contextlib.suppress(ValueError):
            if av.ContainerFormat(name, "w").no_file or name.startswith("rtp"):
                continue
            with av.open(io.BytesIO(), "w", name) as container:
                own, listed = container.default_audio_codec, set(container.supported_codecs)
            if own != "none":  # Some containers list no codecs, and take these.
                usual = {own, "aac", "flac", "libopus", "vorbis"}
                yield from ((name, codec) for codec in sorted(codecs & (listed | usual)))


def read_by_ffmpeg(data):
    """Whether FFmpeg on its own finds the wheeze's length. Headerless samples do not tell it."""
    with contextlib.suppress(av.FFmpegError, IndexError), av.open(io.BytesIO(data)) as container:
        seconds = sum(frame.samples / frame.sample_rate for frame in container.decode(audio=0))
        return abs(seconds - SECONDS) < 0.15
    return False


@pytest.mark.slow
def test_every_container_and_codec_is_read_to_its_end(tmp_path, write, encode, monkeypatch):
    """Each container and each codec at least once; with LUNGJAX_THOROUGH, every pair of them.

    It tests the decoder, so it uses a model that is sure of this wheeze. See the next test.
    """
    monkeypatch.setenv("PATH", "")
    rng, model = np.random.default_rng(0), lungjax.load("stethonet-v1")
    sounds = {rate: wheeze(rate) for rate in (16_000, 8000, 44_100, 48_000, 22_050)}
    soundfile.write(tmp_path / "plain.wav", sounds[8000], 8000)
    assert model.predict(tmp_path / "plain.wav").label == "wheeze"
    assert model.predict(sounds[8000][:5000], 8000).label != "wheeze"

    def written(format, codec):
        for rate, channels in ((rate, n) for rate in sounds for n in (1, 2)):
            samples = np.tile(sounds[rate][:, None], channels)
            try:
                files = [encode(samples, rate, format, codec)]
            except av.FFmpegError:
                continue
            except ValueError:  # The container does not take the codec.
                break
            with contextlib.suppress(av.FFmpegError):
                files.append(encode(samples, rate, format, codec, piped=True))
            return files
        return []

    seen, paths = set(), []
    for format, codec in rng.permutation(list(writable())).tolist():
        if not THOROUGH and seen >= {f"{format} container", codec}:
            continue
        for piped, data in enumerate(filter(read_by_ffmpeg, written(format, codec))):
            seen |= {f"{format} container", codec}
            suffix = rng.choice([format, format, "wav", "mp3", "m4a", "txt"])
            paths.append(write(tmp_path / "all" / f"{format}-{codec}-{piped}.{suffix}", data))
    found = lungjax.predict(tmp_path / "all", model)
    assert [each.file for each in found] == list(map(str, sorted(paths)))
    assert not [f for f in found if f.label != "wheeze"]
    assert not [f for f in found if abs(f.duration - SECONDS) > 0.15]
    assert seen >= {name for format, codec in COMMON for name in (f"{format} container", codec)}


def test_a_pure_wheeze_stays_a_wheeze_after_an_encoders_delay():
    """An MP3 encoder puts some silence first, and not every container says to drop it."""
    model = lungjax.load()
    delayed = (np.pad(wheeze(8000), (8 * milliseconds, 0)) for milliseconds in range(0, 60, 5))
    assert [model.predict(samples, 8000).label for samples in delayed] == ["wheeze"] * 12


@pytest.mark.parametrize("loud_first", [False, True])
def test_a_variable_rate_mp3_with_no_xing_frame(tmp_path, write, encode, loud_first):
    parts = [np.random.default_rng(0).uniform(-0.5, 0.5, 22_050), np.zeros(66_150)]
    samples = np.concatenate([*parts[:: 1 if loud_first else -1], tone(400, 44_100, 0.5)])
    vbr = dict(flags="+qscale", global_quality="236")
    path = write(tmp_path / "a.mp3", encode(samples, 44_100, "mp3", "libmp3lame", True, **vbr))
    assert abs(soundfile.info(path).duration - 2.5) > 0.5, "libsndfile's guess must be wrong"
    found, rate = sound.decode(path)
    assert len(found) / rate == sound.header(path).duration == pytest.approx(2.5, abs=0.06)
    assert pitch(found[-rate // 2 :], rate) == pytest.approx(400, abs=5)


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(("format", "codec"), COMMON)
def test_joined_streams(tmp_path, write, encode, format, codec, piped):
    """The second has another rate and two channels, and the third has another format."""
    parts = [
        encode(tone(300, 8000, 1), 8000, format, codec, piped),
        encode(np.tile(tone(500, 16_000, 1)[:, None], 2), 16_000, format, codec, piped),
        encode(tone(700, 8000, 1), 8000, "au", "pcm_s16be"),
    ]
    samples, rate = sound.decode(write(tmp_path / "a", b"".join(parts)))
    assert -0.01 < len(samples) / rate - 3 < 0.4  # Encoders add silence.
    found = [pitch(part, rate) for part in np.array_split(samples, 3)]
    assert found == pytest.approx([300, 500, 700], abs=5)


@pytest.mark.parametrize("format", ["mp4", "webm", "flv", "mp3", "caf"])
def test_a_stream_that_states_its_length_and_is_cut_off(tmp_path, write, encode, format):
    codec = {"webm": "libopus", "mp3": "libmp3lame", "caf": "alac"}.get(format, "aac")
    data = encode(wheeze(16_000), 16_000, format, codec)
    with pytest.raises(InputError, match=r"bad: .*cut off"):
        sound.decode(write(tmp_path / "bad", data[: len(data) // 2]))


@pytest.mark.parametrize("format", ["mp4", "matroska"])
def test_a_video_may_outlast_its_sound(tmp_path, write, encode, format):
    data = encode(tone(400, 16_000, 1), 16_000, format, "aac", video=3)
    assert sound.header(write(tmp_path / "a", data)).duration == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("format", "codec"), COMMON)
def test_limits_hold_with_no_stated_length(tmp_path, write, encode, monkeypatch, format, codec):
    path = write(tmp_path / "a", encode(tone(400, 8000, 3), 8000, format, codec, piped=True))
    monkeypatch.setattr(sound, "MAX_WHOLE_SAMPLES", 16_000)
    with pytest.raises(InputError, match="too long to read whole"):
        sound.decode(path)
    monkeypatch.setattr(sound, "MAX_SECONDS", 2)
    with pytest.raises(InputError, match="past the limit"):
        list(sound.blocks(path, 1))


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile {}\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_opens_nothing(tmp_path, write, encode, monkeypatch, playlist):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "other.aac", encode(tone(400, 8000, 1), 8000, "adts", "aac"))
    with av.open(write(tmp_path / "a.m3u8", playlist.format("other.aac"))) as followed:
        assert next(followed.decode(audio=0)).samples, "FFmpeg on its own must follow it"
    with socket.create_server(("127.0.0.1", 0)) as server:
        for target in ("other.aac", f"http://127.0.0.1:{server.getsockname()[1]}/other.aac"):
            for name in ("a.m3u8", "a.wav"):
                with pytest.raises(InputError, match="not audio"):
                    sound.decode(write(tmp_path / name, playlist.format(target)))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_other_files_are_not_audio(tmp_path, write):
    noise = np.random.default_rng(0).bytes(20_000)
    for content in (b"a,b\n1,2\n", "é\n".encode("utf-16"), b"\x89PNG\r\n\x1a\n" + noise, b""):
        assert not sound.is_audio(write(tmp_path / "a.dat", content))


def test_a_wav_file_does_not_wait_for_pyav(tmp_path, write):
    code = "import sys, lungjax.io.audio.sound as s; s.decode(sys.argv[1])"
    code += "; assert 'av' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, write(tmp_path / "a.wav")], check=True)
