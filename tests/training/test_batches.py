import dataclasses
import json

import jax
import numpy as np
import pytest

import lungjax
from lungjax import InputError, devices
from lungjax.config import Patches, Stage
from lungjax.config_files import resolve
from lungjax.data.augmentations import AUGMENTATIONS
from lungjax.data.batch import Batch
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset, Item
from lungjax.data.patches import PatchSet, Scale
from lungjax.data.samplers import SAMPLERS
from lungjax.data.targets import patch_targets
from lungjax.declarations import declare
from lungjax.runs.workdir import claimed
from lungjax.tasks import Task
from lungjax.training.batches import augment, check_combination, make_draw
from lungjax.training.feed import Source
from lungjax.training.setup import trace
from tfds_builders.records import Recording

KEY = jax.random.key(0)
BATCH = Batch(np.ones((2, 1, 1, 1)), np.eye(2), patient=np.array([3, 4]))
WRITTEN = dict(twice={}, plus={})


@pytest.fixture(autouse=True)
def arithmetic(monkeypatch):
    monkeypatch.setitem(AUGMENTATIONS, "twice", lambda _, b: b.replace(patches=2 * b.patches))
    monkeypatch.setitem(AUGMENTATIONS, "plus", lambda _, b: b.replace(patches=b.patches + 1))


def result(config, overrides={}):  # noqa: B006
    return augment(resolve(config, "paper", overrides), KEY, BATCH, {}).patches.max()


def test_a_row_keeps_its_patient_and_device_and_a_sampler_may_ask_for_them(monkeypatch):
    rows = [("p2", "bell", "wheeze"), ("p1", "disc", ""), ("p2", "disc", "normal")]
    items = tuple(Item(Recording("c", "r", device=d), p, 0, 1, "clip", a) for p, d, a in rows)
    task = Task("t", ("c",), "clip", ("normal", "wheeze"), unlabelled=("",))
    clips, one = Clips.of([np.full((2, 1, 1), i) for i in range(3)]), np.ones((1, 1))
    patches = PatchSet.of(clips, np.arange(3), Patches(1), Scale(0 * one, one))
    targets = patch_targets(Dataset(task, {}, items), np.arange(3), patches, hop=1.0)
    monkeypatch.setitem(
        SAMPLERS, "discs", lambda labels, size, seed, step, device: np.flatnonzero(device)[::-2]
    )
    stage = Stage(sampler={"name": "discs"}, batch_size=2)
    draw = make_draw(stage, targets, crop=0, seed=0)
    rows, _ = draw(0)
    batch = Source(patches, targets, (0, 1), draw).without_features(rows)
    assert patches.read(rows).ravel().tolist() == [2, 1]
    assert batch["targets"].tolist() == [[1, 0], [0, 0]]
    assert (batch["patient"].tolist(), batch["device"].tolist()) == ([1, 0], [1, 1])


def test_the_balanced_sampler_learns_from_the_task_which_class_is_unscored():
    classes = ("normal", "poor", "wheeze")
    items = tuple(Item(Recording("c", "r"), "p", 0, 1, "clip", label) for label in classes)
    task = Task("t", ("c",), "clip", classes, unscored=("poor",))
    clips, one = Clips.of([np.zeros((1, 1, 1))] * 3), np.ones((1, 1))
    patches = PatchSet.of(clips, np.arange(3), Patches(1), Scale(0 * one, one))
    targets = patch_targets(Dataset(task, {}, items), np.arange(3), patches, hop=1.0)
    stage = Stage(sampler={"name": "balanced", "unscored_weight": 0.25}, batch_size=9)
    rows, _ = make_draw(stage, targets, crop=0, seed=0)(0)
    assert np.bincount(rows).tolist() == [4, 1, 4]


def test_augmentations_run_as_written_however_they_are_given():
    assert result(lungjax.experiment(task="icbhi/1-1", augmentations=WRITTEN)) == 3
    config = lungjax.experiment(task="icbhi/1-1", augmentations=dict(plus={}, twice={}))
    assert (result(config), result(config, {"augmentations": WRITTEN})) == (4, 3)
    config.augmentations = WRITTEN
    assert result(config) == 3


def test_a_stored_run_keeps_its_order(tmp_path):
    def identity(augmentations):
        config = lungjax.experiment(task="icbhi/1-1", augmentations=augmentations)
        return {"config": dataclasses.asdict(resolve(config, "paper"))}

    file = tmp_path / "config.json"
    with claimed(tmp_path, identity(WRITTEN)):
        assert result(lungjax.load_config(file)) == 3
    with (
        pytest.raises(InputError, match="order"),
        claimed(tmp_path, identity(dict(plus={}, twice={}))),
    ):
        pass
    file.write_text(json.dumps({"format": 1} | identity(WRITTEN)))  # As release 0.1.0 wrote it.
    assert result(lungjax.load_config(file)) == 4
    with claimed(tmp_path, identity(WRITTEN)) as claim:
        assert list(claim.stored["augmentations"]) == ["plus", "twice"]


def unpacks(key, batch):
    patches, targets, marks = batch
    assert marks is batch.marks is None
    return Batch(patches / 2, targets, marks=marks)


@pytest.mark.parametrize(
    ("change", "keeps_patient"),
    [
        (lambda key, batch: batch._replace(patches=batch.patches / 2), True),
        (lambda key, batch: jax.tree.map(lambda x: x / 2, batch), False),
        (lambda key, batch: batch._replace(patches=batch[0][:1] / 2, targets=batch[1][:1]), False),
        (unpacks, False),
    ],
)
def test_released_augmentations_work_and_leave_no_wrong_patient(monkeypatch, change, keeps_patient):
    monkeypatch.setitem(AUGMENTATIONS, "old", change)
    changed = augment(Stage(augmentations={"old": {}}), KEY, BATCH, {})
    assert (changed.patches.max(), "patient" in changed) == (0.5, keeps_patient)


def test_a_piece_can_use_only_what_comes_before_it(monkeypatch):
    monkeypatch.setitem(AUGMENTATIONS, "giver", declare(gives=["views"])(lambda key, batch: batch))
    monkeypatch.setitem(AUGMENTATIONS, "taker", declare(needs=["views"])(lambda key, batch: batch))
    check_combination(Stage(augmentations=dict(giver={}, taker={})), ())
    for wrong in (dict(taker={}, giver={}), dict(giver=None, taker={})):
        with pytest.raises(InputError, match=r"augmentations\.taker needs 'views'"):
            check_combination(Stage(augmentations=wrong), ())


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"augmentations.stethoscope": {}}, r"stethoscope needs .*standardize=False"),
        (
            {
                "augmentations.stethoscope": {},
                "patches.standardize": False,
                "features.name": "mfcc",
            },
            "stethoscope needs features in dB",
        ),
        ({"losses.triplet": {}}, r"triplet needs .*sampler\.name"),
    ],
)
def test_a_wrong_combination_is_refused(tiny_config, overrides, message):
    with pytest.raises(InputError, match=message):
        trace(resolve(lungjax.load_config(tiny_config), "paper", overrides), devices.make_mesh())


@pytest.mark.parametrize(
    "sampler", [dict(name="balanced", normal_share=0.5), dict(name="triplets")]
)
def test_normal_items_of_every_unit_count_as_normal(sampler):
    pairs = [(unit, label) for unit in ("cycle", "event", "recording") for label in "nnw"]
    items = tuple(Item(Recording("c", "r"), "p", 0, 1, *pair) for pair in pairs)
    clips, one = Clips.of([np.zeros((1, 1, 1))] * 9), np.ones((1, 1))
    patches = PatchSet.of(clips, np.arange(9), Patches(1), Scale(0 * one, one))
    dataset = Dataset(Task("t", ("c",), "sound", ("n", "w")), {}, items)
    targets = patch_targets(dataset, np.arange(9), patches, hop=1.0)
    rows, _ = make_draw(Stage(sampler=sampler, batch_size=600), targets, crop=0, seed=0)(0)
    labels = targets.labels[rows]
    assert set(rows) == set(range(9))
    if sampler["name"] == "balanced":
        assert labels.sum() == 300
    else:
        assert (labels[::3] == labels[1::3]).all() and (labels[::3] != labels[2::3]).all()


@pytest.mark.slow
def test_an_optimiser_that_the_layers_cannot_serve_is_refused_first(tiny_config, tmp_path):
    with pytest.raises(InputError, match="sophia needs second derivatives"):
        lungjax.train(tiny_config, tmp_path / "run", overrides={"optimizer.name": "sophia"})
    assert not (tmp_path / "run").exists()


def test_a_sampler_that_asks_for_what_nothing_gives_is_refused(monkeypatch):
    monkeypatch.setitem(SAMPLERS, "mine", lambda labels, size, seed, step, ward: None)
    with pytest.raises(InputError, match="sampler needs 'ward'"):
        check_combination(Stage(sampler={"name": "mine"}), {"patient"})
