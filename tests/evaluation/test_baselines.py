"""The Scores that ignore the audio, the AUROC, and classes that are never predicted."""

import itertools
import json

import numpy as np
import pytest

from lungjax.data.dataset import Dataset, Item
from lungjax.evaluation.baselines import by_group, commonest, predict_without_audio
from lungjax.evaluation.scores import BASELINES, auroc, confusion, never_predicted
from lungjax.tasks import TASKS
from tfds_builders.records import Recording

FOUR, TWO = TASKS["icbhi/1-1"], TASKS["icbhi/1-2"]


def test_a_group_gives_its_commonest_training_label_and_a_new_one_gives_normal():
    groups, labels = np.array(list("aaabbbcc")), np.array([1, 1, 0, 3, 2, 2, 2, 1])
    assert by_group(groups, labels, np.array(list("cbaz")), commonest).tolist() == [1, 2, 1, 0]


def test_the_scores_with_no_audio_on_all_of_icbhis_annotations(corpora):
    rows = [
        (path.stem, path.stem[:3], int(crackle) + 2 * int(wheeze))
        for path in sorted((corpora / "icbhi").rglob("[12][0-9][0-9]_*.txt"))
        for _, _, crackle, wheeze in map(str.split, path.read_text().splitlines())
    ]
    recordings, patients, labels = map(np.array, zip(*rows, strict=True))
    assert len(labels) == 6898
    folds = np.random.default_rng(0).permutation(len(labels)) % 5
    for groups, expected in ((recordings, (78.0, 84.0)), (patients, (66.0, 75.2))):
        found = []
        for task, truth in ((FOUR, labels), (TWO, np.minimum(labels, 1))):
            predicted = np.zeros_like(truth)
            for test in folds == np.arange(5)[:, None]:
                predicted[test] = by_group(groups[~test], truth[~test], groups[test], commonest)
            found.append(task.scores(confusion(task, truth, predicted))[0])
        print(np.round(found, 1))
        assert found == pytest.approx(expected, abs=1)


def test_every_result_of_a_run_has_them(tiny_run):
    metrics = json.loads((tiny_run / "metrics.json").read_text())
    for result in metrics["results"]:
        assert all(0 <= result[name] <= 100 for name in BASELINES)
        assert result["recording_only_score"] == 50  # No test recording was trained on.
        assert set(result["auroc"]) >= set(result["classes"])


@pytest.mark.parametrize("seed", range(3))
def test_auroc_is_the_share_of_pairs_in_the_right_order(seed):
    rng = np.random.default_rng(seed)
    labels, probabilities = rng.permutation(30) % 4, rng.dirichlet(np.ones(4), 30)
    found = auroc(FOUR, labels, probabilities)
    for name, classes in dict(wheeze=[2], crackles=[1, 3], wheezes=[2, 3]).items():
        values, inside = probabilities[:, classes].sum(axis=1), np.isin(labels, classes)
        pairs = itertools.product(values[inside], values[~inside])
        assert found[name] == pytest.approx(np.mean([a > b for a, b in pairs]), abs=1e-4)
    assert auroc(FOUR, labels % 3, probabilities)["both"] is None


def test_only_a_class_with_items_counts_as_never_predicted():
    assert never_predicted([[3, 0, 0, 1], [2, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0]]) == [1]


def test_a_device_gives_the_class_that_scores_best_on_its_training_items():
    # Most of b's items are normal, but it has 3 of 9 normal ones and 2 of 3 abnormal ones.
    train = (
        [("a", "normal")] * 6 + [("a", "crackle")] + [("b", "normal")] * 3 + [("b", "wheeze")] * 2
    )
    rows = enumerate([*train, ("a", "both"), ("b", "both"), ("new", "both")])
    items = (
        Item(Recording("icbhi", str(i), device=d), str(i), 0, 1, "cycle", a) for i, (d, a) in rows
    )
    dataset = Dataset(TASKS["icbhi/1-1"], {}, tuple(items))
    predicted = predict_without_audio(dataset, dataset.task, np.arange(12), np.arange(12, 15))
    assert predicted[:, BASELINES.index("device_only_score")].tolist() == [0, 2, 0]
