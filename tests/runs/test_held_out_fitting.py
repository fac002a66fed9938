"""Weak labels and out-of-fold calibration, on sounds whose right outcome is known beforehand.

The recordings are in KAUH's layout. They have no timed events, so each wheezy one is weakly
labelled. Every third patient is tested, which leaves 40 to train on, half of them wheezy.
"""

import json

import numpy as np
import pytest
import soundfile

import lungjax

PATIENTS = range(1, 61)
CONFIG = dict(
    task="sounds",
    features=dict(name="log_mel", sample_rate=4_000, bands=24, window=256, hop=256),
    patches=dict(frames=4),
    model=dict(name="mlp", hidden=(32,), dropout=0.0),
    optimizer=dict(learning_rate=1e-2),
    batch_size=16,
    steps=120,
    validations=1,
    select="last",
)


def is_wheezy(patient):
    return patient % 2 == 1


def audible(patient):
    """Those labelled as wheezy share a tone."""
    return [400] * is_wheezy(patient)


def personal(patient):
    """Tones that tell the patient, and nothing of the label. A network can only memorise them."""
    return np.random.default_rng(patient).uniform(100, 1900, 6)


def write_corpus(folder, tones):
    folder.mkdir()
    time = np.arange(4000) / 4000
    for patient in PATIENTS:
        sound = 0.01 * np.random.default_rng(patient).normal(size=len(time))
        sound += sum(0.1 * np.sin(2 * np.pi * hertz * time) for hertz in tones(patient))
        label = "E W" if is_wheezy(patient) else "N"
        soundfile.write(folder / f"DP{patient}_N,{label},P,9,F.wav", sound, 4000)
    return folder


def train(folder, tones, **split):
    config = lungjax.experiment(**CONFIG, split=dict(validation_share=0.0, **split))
    return lungjax.train(config, folder / "run", write_corpus(folder / "data", tones))


def wheeze_slope(folder):
    """The stored factor on the log-odds of a wheeze. Below 1, calibration doubts the network."""
    model = json.loads((folder / "run/model/model.json").read_text())
    return model["readouts"]["sounds"]["slopes"][1]


@pytest.mark.parametrize(("weak_labels", "items", "sensitivity"), [(False, 20, 0), (True, 40, 100)])
def test_wheezes_that_are_only_weakly_labelled_are_learnt_if_asked_for(
    tmp_path, capsys, weak_labels, items, sensitivity
):
    result = train(tmp_path, audible, weak_labels=weak_labels)["results"][0]
    assert f" {items} sounds to train on" in capsys.readouterr().err
    assert (result["sensitivity"], result["specificity"]) == (sensitivity, 100)


def test_calibration_folds_learn_what_carries_over_to_other_patients(tmp_path):
    metrics = train(tmp_path, audible, weak_labels=True, calibration_folds=2)
    assert metrics["validation_score"] == metrics["results"][0]["score"] == 100
    assert wheeze_slope(tmp_path) >= 1
    stages = json.loads((tmp_path / "run/history.json").read_text())["stages"]
    steps = {name: stage["step"] for name, stage in stages.items()}
    assert steps == {"main": 120, "main.calibration_0": 60, "main.calibration_1": 60}


def test_calibration_is_not_fooled_by_a_network_that_memorises_its_patients(tmp_path):
    metrics = train(tmp_path, personal, weak_labels=True, calibration_folds=2)
    files = {p: next(tmp_path.glob(f"data/DP{p}_*")) for p in PATIENTS if p % 3}
    found = lungjax.predict(list(files.values()), tmp_path / "run")
    wheeze = np.array([each.probabilities["wheeze"] for each in found])
    wheezy = np.array(list(map(is_wheezy, files)))
    assert wheeze[wheezy].min() > wheeze[~wheezy].max()  # On its own patients it would score 100.
    assert metrics["validation_score"] < 70  # Chance is 50, with a deviation of 8 on 40 patients.
    assert wheeze_slope(tmp_path) < 1
