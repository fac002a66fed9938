"""The user's own recordings, whose labels give the classes."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from lungjax.settings import Settings, require
from lungjax.tasks.base import Task
from tfds_builders.manifest.rows import NO_LABELS

NORMAL_NAMES = ("normal", "healthy", "n", "none", "negative", "control", "clear", "vesicular")
"""What a manifest's normal class may be called without being named in the config."""
ADVICE = "For your own labels, use --config=finetune."


class ManifestTask(Task):
    """An item is a row of a manifest. Until it has classes, it takes them from the labels."""

    own_data = True

    def with_labels(self, labels: Collection[str], normal: str = "") -> Task:
        if "" in labels and "" not in self.unlabelled:  # The user keeps rows without a label.
            require(len(labels) > 1, NO_LABELS)
            return replace(self, unlabelled=(*self.unlabelled, "")).with_labels(labels, normal)
        labels = [label for label in labels if label not in self.unlabelled]
        if self.classes:  # A trained model's: the labels must be among them, however spelt.
            known = {name: to for name, to in self.groups.items() if to in self.classes}
            known |= {name: name for name in self.classes}
            folded = {name.casefold(): to for name, to in known.items()}
            groups = {label: folded.get(label.casefold(), label) for label in labels}
            return replace(self, groups=known | groups)
        only = ", ".join(labels)
        require(len(labels) > 1, f"Training needs two classes or more, not only {only}.")
        names = (normal.strip().casefold(),) if normal else NORMAL_NAMES
        found = [label for label in labels if label.casefold() in names]
        require(
            len(found) == 1,
            f"Which of {', '.join(sorted(labels))} is the normal class? "
            "Name it with --config.normal=NAME (or --normal=NAME, for `lungjax score`).",
        )
        return replace(self, classes=(*found, *sorted(set(labels) - set(found))))


OWN = ManifestTask("manifest", ("manifest",), "clip", ())
TASKS = (OWN,)


def training_task(task: Task, corpora: Sequence[str]) -> Task:
    """The task that a config of `task` learns, from data that holds `corpora`."""
    if tuple(corpora) != OWN.corpora or task.corpora == OWN.corpora:
        return task
    require(not task.needs, f"This config {task.needs}. {ADVICE}")
    return OWN


def testing_task(task: Task, corpora: Sequence[str]) -> Task:
    """The task that a model of `task` is tested on. On a manifest it keeps its classes."""
    if tuple(corpora) != OWN.corpora or not task.needs_labels:
        return task
    rows: Settings = dict(
        corpora=OWN.corpora, unit=OWN.unit, source=OWN.source, parts=(), coarse=""
    )
    default = task.tasks[0]
    if default.corpora == OWN.corpora:
        return default
    kept: Settings = {name: getattr(default, name) for name in vars(OWN)}
    kept["by_patient"] = False
    return ManifestTask(**kept | rows)


class _AnyLabels(ManifestTask):
    """A manifest whose labels are only passed on, so that none need be the normal class."""

    def with_labels(self, labels: Collection[str], normal: str = "") -> Task:
        return replace(self, classes=tuple(sorted(labels)))


ANY_LABELS = _AnyLabels(**vars(OWN))
