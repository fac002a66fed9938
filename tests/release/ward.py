"""The example of the first release's docs/extending.md, as it stood there."""

# ruff: noqa: E402, I001

import flax.linen as nn

from lungjax.models import MODELS, Model, Outputs
from lungjax.models.convolution import Conv
from lungjax.models.layers import BatchNorm, peak


class Shallow(Model):
    channels: int = 64

    @nn.compact
    def __call__(self, patches, train=False):  # [batch, bands, frames, channels]
        x = Conv(self.scaled(self.channels), dtype=self.dtype)(patches)
        x = nn.relu(BatchNorm()(x, train))
        embedding = peak(x, 2).reshape(len(x), -1)
        logits = nn.Dense(self.classes, name="head")(embedding)
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})


MODELS["shallow"] = Shallow


from lungjax.losses import LOSSES


def brier(logits, targets, *, power: float = 2.0):
    return (abs(nn.softmax(logits) - targets) ** power).sum(axis=-1)


LOSSES["brier"] = brier


import re

from lungjax.data.tasks import TASKS, Task
from tfds_builders import reading, registry
from tfds_builders.records import Recording

NAME = re.compile(r"ward-(\d+)-(normal|wheeze)\.wav")


def read(files, tables):
    entries = []
    for file in files:
        patient, label = NAME.fullmatch(file.name).groups()
        recording = Recording("ward", file.stem, patient=patient, label=label)
        entries.append(reading.entry(recording, audio=[file]))
    return reading.Listing(entries, no_split="Ward has no split: use patient_kfold.")


registry.READERS["ward"] = reading.Reader(
    title="Ward",
    homepage="https://example.org/ward",
    citation="",
    published=24,
    owns=lambda name: bool(NAME.fullmatch(name)),
    read=read,
)
TASKS["ward"] = Task("ward", ("ward",), "recording", ("normal", "wheeze"), source="label")


from lungjax import experiment


def get_config():
    return experiment(
        task="ward",
        split=dict(protocol="patient_kfold", folds=2),
        features=dict(name="log_mel", sample_rate=4_000, bands=16, window=256, hop=128),
        patches=dict(frames=16),
        model=dict(name="shallow", channels=8),
        losses=dict(cross_entropy=dict(weight=1.0), brier=dict(weight=0.5, power=2.0)),
        optimizer=dict(learning_rate=1e-2),
        steps=30,
        validations=1,
    )
