import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from lungjax.calibration.fitting import fit_calibration, fit_calibrations
from lungjax.calibration.left_out import Labelled
from lungjax.calibration.pooling import Calibration
from lungjax.calibration.shifting import shift_calibration
from lungjax.config import Patches
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset, Item
from lungjax.data.patches import PatchSet
from lungjax.tasks import TASKS
from tfds_builders.records import Recording

OWN = TASKS["sounds"]


def patch_set(items, patches_each):
    clips = Clips.of([np.zeros((patches_each, 1, 1))] * items)
    return PatchSet.of(clips, np.arange(items), Patches(1), None)


def predict(calibration, task, patches, outputs):
    return calibration.apply(OWN, TASKS[task], *calibration.pool(OWN, patches, np.array(outputs)))


def test_one_patch_with_independent_traits_is_left_as_it_is():
    outputs = [[0.8 * 0.3, 0.2 * 0.3, 0.8 * 0.7, 0.2 * 0.7, 0]]
    np.testing.assert_allclose(
        predict(Calibration(), "sounds", patch_set(1, 1), outputs), outputs, atol=1e-4
    )


def test_crackles_in_one_breath_and_a_wheeze_in_another_are_both():
    outputs = [[0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [1, 0, 0, 0, 0], [1, 0, 0, 0, 0]]
    (found,) = predict(Calibration(power=4), "sprsound/2-2", patch_set(1, 4), outputs)
    assert TASKS["sprsound/2-2"].classes[found.argmax()] == "CAS & DAS"
    assert found.max() == pytest.approx(0.25 ** (2 / 4), abs=1e-3)


def test_classes_go_by_name_then_by_kind():
    own = TASKS["sprsound/all"]
    assert own.merging(TASKS["sprsound/1-2"]).tolist() == np.eye(8, 7).tolist()
    assert own.merging(TASKS["sprsound/2-2"]).argmax(axis=1).tolist() == [0, 1, 1, 1, 2, 2, 3, 4]
    assert OWN.merging(TASKS["icbhi/1-2"]).tolist() == [[1, 0], [0, 1], [0, 1], [0, 1], [0, 0]]


def test_calibration_recovers_the_true_odds_under_an_even_prior():
    rng = np.random.default_rng(0)
    labels = (rng.random(4000) < 0.2).astype(int)
    odds = rng.normal(2 * labels - 1, np.sqrt(2))  # Exactly the log-likelihood ratio.
    said = 1 / (1 + np.exp(1 - 2 * odds))  # Too sure, and biased.
    outputs = np.outer(1 - said, np.eye(5)[0]) + np.outer(said, np.eye(5)[2])
    patches, task = patch_set(4000, 1), TASKS["icbhi/1-2"]
    calibration = fit_calibration(OWN, task, outputs, patches, labels)
    error = predict(calibration, task.name, patches, outputs)[:, 1] - 1 / (1 + np.exp(-odds))
    assert np.abs(error).mean() < 0.02


def test_a_task_without_normal_validation_items_leaves_the_validation_score_to_the_others():
    sounds = [
        ("icbhi", "cycle", "normal"),
        ("icbhi", "cycle", "wheeze"),
        ("kauh", "recording", "E W"),
    ]
    items = tuple(Item(Recording(c, "r"), str(i), 0, 1, *s) for i, (c, *s) in enumerate(sounds))
    outputs = np.eye(5)[[0, 2, 2]], patch_set(3, 1)
    _, score = fit_calibrations(Dataset(OWN, {}, items), np.arange(3), *outputs)
    assert score == 100


def random_outputs(rng, labels, patches_each, skill):
    """Patch probabilities that know the label, or with a negative `skill` mistake it."""
    logits = rng.normal(size=(len(labels) * patches_each, 5)) * rng.uniform(0.5, 3)
    logits += skill * np.eye(5)[labels.repeat(patches_each)] + rng.normal(0, 2, 5)
    return np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)


def areas(calibration, task, patches, outputs, labels):
    """The AUROC of each detector, among usable sounds."""
    usable = predict(calibration, task.name, patches, outputs)[:, :4]
    usable /= usable.sum(axis=1, keepdims=True)
    return np.array(
        [roc_auc_score(np.isin(labels, k), usable[:, k].sum(1)) for k in ([1, 3], [2, 3])]
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_calibration_lowers_a_detectors_auroc(seed):
    rng = np.random.default_rng(seed)
    task, each = TASKS[("sounds", "icbhi/1-1")[seed % 2]], rng.integers(1, 5)
    labels = np.append([0, 0, 1, 2], rng.choice(4, rng.integers(2, 40), p=rng.dirichlet([1] * 4)))
    outputs = random_outputs(rng, labels, each, skill=rng.choice([-3, 0, 3]))
    patches = patch_set(len(labels), each)
    fitted = fit_calibration(OWN, task, outputs, patches, labels, rng.integers(2, size=len(labels)))
    plain = areas(Calibration(), task, patches, outputs, labels)
    assert (areas(fitted, task, patches, outputs, labels) >= plain - 1e-3).all()
    assert min(fitted.slopes) >= 0.3

    # On other items, neither it nor a user's shift changes the order that its pooling gives.
    items = Labelled(task, labels * (seed % 3 > 0), np.arange(len(labels)))
    shifted, _ = shift_calibration(fitted, OWN, items, *fitted.pool(OWN, patches, outputs))
    labels = np.arange(200) % 4
    others = task, patch_set(200, each), random_outputs(rng, labels, each, skill=1), labels
    for calibration in (fitted, shifted):
        expected = areas(Calibration(fitted.power), *others)
        np.testing.assert_allclose(areas(calibration, *others), expected, atol=1e-3)


def crackly(odds):
    probability = 1 / (1 + np.exp(-odds))
    return np.outer(1 - probability, np.eye(5)[0]) + np.outer(probability, np.eye(5)[1])


def test_a_stethoscopes_share_of_abnormal_items_does_not_move_the_threshold():
    rng, task = np.random.default_rng(0), TASKS["icbhi/1-1"]
    stethoscopes = np.repeat([0, 1], 2000)
    labels = (rng.random(4000) < np.where(stethoscopes, 0.9, 0.1)).astype(int)
    # The network knows only the stethoscope. Pooled, that would look like skill.
    outputs = crackly(4.0 * stethoscopes - 2 + rng.normal(0, 0.1, 4000))
    assert fit_calibration(OWN, task, outputs, patch_set(4000, 1), labels).slopes[0] > 1
    assert (
        fit_calibration(OWN, task, outputs, patch_set(4000, 1), labels, stethoscopes).slopes[0]
        == 0.3
    )
