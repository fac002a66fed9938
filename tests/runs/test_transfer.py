"""Transfer between corpora and stethoscopes, with the parts that combine with any model."""

import collections
import json

import numpy as np
import pytest

import lungjax
from lungjax import InputError
from lungjax.config import Patches, Split
from lungjax.data.dataset import load_dataset
from lungjax.data.front_end import FrontEnd
from lungjax.data.splits import make_folds
from lungjax.tasks import get_task
from lungjax.training import checkpoints

FRONT_END = FrontEnd(dict(name="log_mel", sample_rate=4000, bands=16, hop=256), Patches(), {})


@pytest.fixture(scope="module")
def dataset(small_corpora):
    return load_dataset(get_task("transfer"), small_corpora, FRONT_END)


def sources(dataset, items):
    recordings = (dataset.items[i].recording for i in items)
    return {(recording.corpus, recording.split) for recording in recordings}


def test_cross_corpus_trains_on_training_sets_and_tests_on_the_other_test_sets(dataset):
    (fold,) = make_folds(dataset, Split("cross_corpus", train_on=("icbhi",)))
    assert sources(dataset, fold.training_set) == {("icbhi", "train")}
    assert sources(dataset, fold.tests["test"]) == {("sprsound", "test_inter"), ("kauh", "")}
    (fold,) = make_folds(dataset, Split("cross_corpus", train_on=("sprsound", "kauh")))
    assert sources(dataset, fold.training_set) == {("sprsound", "train"), ("kauh", "")}
    assert sources(dataset, fold.tests["test"]) == {("icbhi", "test")}


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ((), "needs split.train_on"),
        (("icbh",), "Did you mean icbhi"),
        (("icbhi", "sprsound", "kauh"), "nothing to test on"),
    ],
)
def test_cross_corpus_needs_a_source_and_a_target(dataset, names, message):
    with pytest.raises(InputError, match=message):
        make_folds(dataset, Split("cross_corpus", train_on=names))


def test_a_device_that_is_left_out_takes_its_patients_along(dataset):
    folds = make_folds(dataset, Split("leave_device_out"))
    tests = [test for fold in folds for test in fold.tests.values()]
    assert sorted(np.concatenate(tests)) == list(range(len(dataset.items)))
    for fold, test in zip(folds, tests, strict=True):
        assert len(set(dataset.devices[test])) == 1
        for names in (dataset.devices, dataset.patients):
            assert not set(names[test]) & set(names[fold.training_set])


def test_the_benchmark_has_its_published_counts(corpora):
    dataset = load_dataset(get_task("transfer"), corpora, FRONT_END)
    (fold,) = make_folds(dataset, Split("cross_corpus", train_on=("icbhi",)))
    events = [i for i in fold.tests["test"] if dataset.items[i].recording.corpus == "sprsound"]
    assert collections.Counter(dataset.labels[events]) == {0: 1040, 1: 83, 2: 305, 3: 1}


@pytest.mark.slow
def test_all_parts_train_together_resume_exactly_and_are_reported(
    tiny_config, small_corpora, tmp_path, monkeypatch
):
    parts = ("concatenate", "two_views", "freq_mixstyle", "spec_augment", "patch_mix")
    terms = ("cross_entropy", "supcon", "patch_mix", "device_adversarial", "pafa")
    overrides = {
        "task": "transfer",
        "split": dict(protocol="cross_corpus", train_on=("icbhi",)),
        "augmentations": {name: {} for name in parts},
        "losses": {name: {} for name in terms},
        **dict(average=0.9, steps=4, checkpoint_every=2, batch_size=6),
    }

    def train(name):
        return lungjax.train(tiny_config, tmp_path / name, small_corpora, overrides=overrides)

    def save_and_stop(folder, checkpoint, then):
        save(folder, checkpoint, then)
        assert sum("loss_heads" in path for path in checkpoint.state.params) == 4 * 4 + 2 * 2
        raise KeyboardInterrupt

    metrics, save = train("whole"), checkpoints.save
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoints, "save", save_and_stop)
        train("broken")
    train("broken")
    whole, broken = (tmp_path / n / "model" / "weights.safetensors" for n in ("whole", "broken"))
    assert whole.read_bytes() == broken.read_bytes() and b"loss_heads" not in whole.read_bytes()
    curve = json.loads((tmp_path / "whole" / "history.json").read_text())["stages"]["main"][
        "curves"
    ]
    assert all(curve[-1][f"loss/{name}"] > 0 for name in terms)

    assert [r["split"] for r in metrics["results"]] == ["test", "test_sprsound", "test_kauh"]
    confusions = [each["confusion"] for each in metrics["devices"]]
    assert (
        len(confusions) == 4
        and np.sum(confusions, 0).tolist() == metrics["results"][0]["confusion"]
    )
    assert lungjax.evaluate(tmp_path / "whole", small_corpora)["results"] == metrics["results"]
    text = lungjax.report(tmp_path / "whole", tmp_path / "report.md")
    assert "AUROC, wheezes" in text and "kauh/Littmann3200 bell" in text
