import types
from dataclasses import replace

import numpy as np
import pytest

from lungjax.calibration.thresholds import fit_thresholds
from lungjax.config import Patches
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset, Item
from lungjax.data.front_end import FrontEnd
from lungjax.data.patches import PatchSet
from lungjax.evaluation.events import event_finder, event_scores
from lungjax.inference.classifier import Classifier
from lungjax.inference.detection import Detection
from lungjax.inference.hook import HOOKS, Hook
from lungjax.inference.network import PatchOutputs
from lungjax.runs.fitting import _thresholds
from lungjax.tasks import TASKS
from tfds_builders.records import Event, Recording


@pytest.fixture
def held_out():
    events = (Event(1, 2, "inhalation"), Event(4, 5, "exhalation"))
    recording = Recording("hf_lung", "r", events=events, duration=10)
    item = Item(recording, "p", 0, 10, "recording", "normal")
    frames = np.zeros((1, 100, 4))
    frames[0, 10:20, 0], frames[0, 70:80, 0] = 0.75, 0.65
    frames[0, 40:50, 1], frames[0, 70:80, 1] = 0.35, 0.25
    frames[0, 70:80, 2] = 0.9  # No crackle is annotated, so none can be scored.
    patches = PatchSet.of(Clips.of([np.zeros((100, 1, 1))]), np.arange(1), Patches(100), None)
    dataset = Dataset(TASKS["hf_lung/phases"], {}, (item,))
    front_end = FrontEnd(dict(name="log_mel", sample_rate=10, bands=1, hop=1), Patches(100), {})
    model = Classifier(dataset.task, front_end, None, None, None)
    outputs = PatchOutputs(patches, np.eye(1, 4), None, frames)
    return model, dataset, outputs


def test_each_label_gets_the_threshold_between_its_events_and_its_false_alarms(held_out):
    model, dataset, outputs = held_out
    recording = dataset.items[0].recording
    find = event_finder(model, dataset, np.arange(1), outputs, None)

    def scores(thresholds):
        return [event_scores(model.task, x, [recording], find(thresholds)) for x in thresholds]

    found = fit_thresholds(model.task.frame_labels, scores)
    assert found == {"inhalation": 0.7, "exhalation": 0.3}


def test_a_label_that_the_hook_finds_by_itself_gets_a_fitted_threshold(held_out, monkeypatch):
    class Inhalations(Hook):
        def events(self, findings, outputs, thresholds):
            others = {label: x for label, x in thresholds.items() if label != "inhalation"}
            return [Detection(1, 2, "inhalation", 1.0), *super().events(findings, outputs, others)]

    model, dataset, outputs = held_out
    monkeypatch.setitem(HOOKS, model.task.name, Inhalations())
    monkeypatch.setattr("lungjax.evaluation.events.cached_features", lambda *_: None)
    monkeypatch.setattr(Classifier, "forward", lambda *_: outputs)
    data = types.SimpleNamespace(dataset=dataset, mesh=None)
    found = _thresholds(replace(model, hook_model=model), data, np.arange(1), outputs)
    assert found == {"inhalation": 0.7, "exhalation": 0.3}
