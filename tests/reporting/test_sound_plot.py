import subprocess
import sys
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import matplotlib.image
import numpy as np
import pytest
import soundfile

from lungjax.cli import main
from lungjax.inference.detection import Detection
from lungjax.inference.predict import NO_SIGNAL, Prediction
from lungjax.reporting.sound_plot import COLUMNS, FFT, RATE, draw, picture_paths, spectrogram


def tone(seconds, hertz=500):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * RATE)) / RATE).astype(np.float32)


def test_files_of_one_name_get_their_own_pictures():
    files = [Path(name) for name in ("a/x.wav", "b/X.wav", "a/x.flac", "x-2.wav", "a/x.wav")]
    names = [path.name for path in picture_paths(files, Path("out")).values()]
    assert names == ["x.png", "X-2.png", "x-3.png", "x-2-2.png"]


def test_the_spectrogram_puts_a_tone_at_its_time_and_pitch():
    decibels = spectrogram(np.concatenate([np.zeros(3 * RATE), tone(1)]))
    assert decibels[:, -100].argmax() * RATE / FFT == 500
    assert np.argmax(decibels.max(axis=0) > 0) / COLUMNS == pytest.approx(0.75, abs=0.01)


def test_an_hour_needs_little_memory_and_keeps_one_click():
    samples = np.zeros(3600 * RATE, np.float32)
    samples[1800 * RATE + 777] = 1
    tracemalloc.start()
    decibels = spectrogram(samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * samples.nbytes
    assert decibels.sum(axis=0).argmax() == COLUMNS // 2


def test_events_lie_in_their_lanes_at_their_times():
    events = (Detection(0.5, 1.25, "wheeze", 0.9),)
    answer = Prediction("x.wav", 2.0, "wheeze", {"normal": 0.25, "wheeze": 0.75}, events)
    _, _, lanes, bars = draw(answer, tone(2), ("breath", "wheeze"), "").axes
    breaths, wheezes = (lane.get_paths() for lane in lanes.collections)
    assert not breaths
    assert wheezes[0].get_extents().extents == pytest.approx([0.5, 0.6, 1.25, 1.4])
    assert [text.get_text() for text in bars.texts] == ["normal", "0.25", "wheeze", "0.75"]


@pytest.mark.filterwarnings("error")
def test_predict_draws_short_silent_and_oddly_named_files(tmp_path, monkeypatch):
    def predict_files(files, **options):
        zeros = {"healthy": 0.0, r"$\sick{$": 0.0}
        return [Prediction(str(file), 0.1, NO_SIGNAL, zeros) for file in files]

    model = SimpleNamespace(
        event_labels=("healthy", "sick"),
        origin=SimpleNamespace(synthetic=True),
        task_named=lambda name: None,
        predict_files=predict_files,
    )
    monkeypatch.setattr("lungjax.inference.saved_model.load", lambda name: model)
    monkeypatch.setattr("lungjax.cli.tune_process", lambda: None)
    sounds = {"$a_{$ 肺": tone(0.1), "silence": np.zeros(400), "one sample": np.ones(1)}
    for name, samples in sounds.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, 4 * RATE)
    assert main(["predict", str(tmp_path), f"--plot={tmp_path / 'silence.wav'}"]) == 2
    assert main(["predict", str(tmp_path), f"--plot={tmp_path / 'out'}"]) == 0
    for name in sounds:
        assert matplotlib.image.imread(tmp_path / "out" / f"{name}.png").std() > 0.1


def test_matplotlib_is_not_imported_until_asked_for():
    code = (
        "import sys, lungjax.cli.predict, lungjax.runs.predict\n"
        "sys.exit('matplotlib' in sys.modules)"
    )
    root = Path(__file__).parents[2]
    assert subprocess.run([sys.executable, "-c", code], cwd=root).returncode == 0
