"""From a command's config and data to an experiment and its items."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

from ml_collections import ConfigDict

from lungjax.config import Experiment, Split
from lungjax.config_files import load_config, resolve
from lungjax.data.dataset import Dataset, load_dataset, task_on
from lungjax.data.front_end import FrontEnd
from lungjax.data.splits import with_possible_folds
from lungjax.io.progress import say
from lungjax.settings import require
from lungjax.tasks import get_task
from lungjax.tasks.manifest import ADVICE
from lungjax.training.reuse import shared


def with_defaults(
    config: ConfigDict | str | Path,
    data: str | Path | None,
    size: str | None,
    overrides: Mapping[str, object],
) -> tuple[ConfigDict, str, Mapping[str, object]]:
    """The arguments of `resolve`. The size is by default `paper` on real data, and else `demo`."""
    config = config if isinstance(config, ConfigDict) else load_config(config)
    size = size or config.get("size") or ("demo" if data is None else "paper")
    return config, size, _with_task_of_data(config, overrides, data)


def experiment_and_items(
    config: ConfigDict | str | Path,
    data: str | Path | None,
    size: str | None,
    overrides: Mapping[str, object],
) -> tuple[Experiment, Dataset]:
    """What `train` would work on, for a command that does not train."""
    experiment = resolve(*with_defaults(config, data, size, overrides))
    front_end = FrontEnd(experiment.features, experiment.patches, experiment.cycles)
    task = get_task(experiment.task)
    dataset = load_dataset(task, data, front_end, experiment.normal, experiment.columns)
    return dataclasses.replace(experiment, split=possible_split(experiment.split, dataset)), dataset


def possible_split(split: Split, dataset: Dataset) -> Split:
    """A user's data without a split is tested in folds, and in fewer if it has few patients."""
    unsplit = dataset.task.own_data and not any(i.recording.split for i in dataset.items)
    if split.protocol == "official" and unsplit:
        say("The data has no split column, so the protocol is patient_kfold.")
        split = dataclasses.replace(split, protocol="patient_kfold")
    if split.protocol != "patient_kfold" or not dataset.task.own_data:
        return split
    possible = with_possible_folds(dataset, split)
    if possible.folds < split.folds:
        say(f"There are too few patients for {split.folds} folds, so it uses {possible.folds}.")
    for label, name in enumerate(dataset.task.classes):
        if len(set(dataset.patients[dataset.labels == label])) == 1:
            say(
                f"Warning: only one patient has the label '{name}', so no fold can both learn it "
                "and test it. Label another patient with it."
            )
    return possible


def _with_task_of_data(
    config: ConfigDict, overrides: Mapping[str, object], data: str | Path | None
) -> Mapping[str, object]:
    """Data with labels of its own replaces the config's task, unless the user has named one."""
    if "task" in overrides:
        return overrides
    written = get_task(config.get("task"))
    task = shared("task", lambda: task_on(written, data))
    if task.name == written.name:
        return overrides
    cascade = f"This config is a cascade over {written.name}'s classes. {ADVICE}"
    require(not config.get("classes"), cascade)
    return {"task": task.name, **overrides}
