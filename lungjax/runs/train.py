"""A whole run: data, folds, training, testing, and the files that it leaves."""

import dataclasses
import functools
import hashlib
import textwrap
from collections.abc import Mapping
from pathlib import Path

import jax
from ml_collections import ConfigDict

from lungjax import compat, devices
from lungjax.config import Experiment, Split, parse
from lungjax.config_files import RUN_FORMAT, resolve, size_changes
from lungjax.data.dataset import Dataset, load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.data.front_end import FrontEnd
from lungjax.data.patches import fit_scale
from lungjax.data.recorded import open_recorded
from lungjax.data.splits import FINAL, Fold, final_fold, make_folds
from lungjax.data.unlabelled import load_unlabelled
from lungjax.evaluation.commands import given
from lungjax.evaluation.evaluator import test
from lungjax.evaluation.stored_runs import read_if_there
from lungjax.inference.bundled import model_folder
from lungjax.inference.classifier import Classifier, Origin
from lungjax.inference.saved_model import load, save_unless_there
from lungjax.io import outputs
from lungjax.io.progress import say
from lungjax.io.storage.cache import fingerprint
from lungjax.io.storage.records import to_json
from lungjax.io.storage.urls import locate
from lungjax.reporting.run_page import write_report
from lungjax.runs.code_digest import code_digest
from lungjax.runs.evaluate import write_results
from lungjax.runs.fitting import fitted, load_hook_model, stretch_of
from lungjax.runs.preparation import possible_split, with_defaults
from lungjax.runs.pretrain import check_pretraining, pretrain, whole
from lungjax.runs.workdir import Claim, claimed
from lungjax.settings import Settings, flatten, require
from lungjax.tasks import get_task
from lungjax.tasks.items import UNLABELLED
from lungjax.training.reuse import share_among, shared
from lungjax.training.setup import asked_metadata, check, metadata_columns
from lungjax.training.stages import FoldData, train_stage


@dataclasses.dataclass(frozen=True)
class _Inputs:
    """What a run reads before it trains. None of it depends on the seed."""

    front_end: FrontEnd
    dataset: Dataset
    split: Split
    folds: list[Fold]
    init_from: Classifier | None
    hook_model: Classifier | None
    fingerprints: dict[str, str]


def train(
    config: ConfigDict | str | Path,
    workdir: str | Path | None = None,
    data: str | Path | None = None,
    *,
    size: str | None = None,
    overrides: Mapping[str, object] = {},
    embed_audio: bool = False,
) -> Settings:
    """Trains and tests an experiment, or resumes it.

    Args:
        config: A config, or what `load_config` takes.
        workdir: The run's folder or URL. By default, one in `runs`, named after config and data.
        data: A folder or zip with the task's corpora. If None, the synthetic demo corpus.
        size: `paper`, `cpu` or `demo`. By default `paper` on real data and `demo` otherwise.
        overrides: Config values by their dotted paths.
        embed_audio: Whether `report.html` holds the audio of the worst mistakes.

    Returns:
        The content of `metrics.json`, and the `workdir`. Each of its `results` has a `score` in
        percent, and a `[classes, classes]` `confusion` matrix with a row for each true class.

    Example:
        >>> short = {"steps": 20, "model.features": 64}
        >>> metrics = lungjax.train("svm", "runs/svm", overrides=short)
        >>> metrics["synthetic"], metrics["results"][0]["task"]
        (True, 'icbhi/1-1')
    """
    workdir = None if workdir is None else locate(workdir)
    if workdir:
        outputs.check_folder(workdir, inputs=[data])
    loaded, size, settings = with_defaults(config, data, size, overrides)
    released = _released_record(workdir) if workdir else {}
    experiment, about_size = _resolved(loaded, size, settings, released)
    details = not released  # The releases read no split from folders, and no column of devices.
    share_among(details)
    inputs = shared("inputs", lambda: _checked_inputs(experiment, data, details))
    experiment = dataclasses.replace(experiment, split=inputs.split)
    identity: Settings = {"config": dataclasses.asdict(experiment)}
    identity["fingerprints"] = inputs.fingerprints
    if workdir is None:
        key = fingerprint(identity | {"config": experiment.identity()})
        workdir = Path("runs", f"{experiment.model['name']}-{size}-{key[:8]}")
        if _released_record(workdir):
            return train(
                config, workdir, data, size=size, overrides=overrides, embed_audio=embed_audio
            )
    origin = {"command": given(config, data, size, overrides), "code": code_digest(experiment)}
    with claimed(workdir, identity, origin) as claim:
        experiment = parse(claim.stored) if claim.stored else experiment
        _announce(experiment, inputs.dataset, inputs.folds, workdir)
        if about_size:
            say(textwrap.fill(about_size, 100, subsequent_indent="  ", break_long_words=False))
        if inputs.dataset.task.needs_labels:
            metrics = _run(experiment, inputs, claim, embed_audio)
        else:
            source = inputs.init_from
            metrics = pretrain(experiment, inputs.dataset, inputs.front_end, source, claim)
    return metrics | {"workdir": str(workdir)}


def _released_record(workdir: Path) -> Settings:
    """The `config.json` of a run that an earlier release began there; otherwise empty."""
    stored = devices.on_writer(lambda: read_if_there(workdir / "config.json"))
    return stored if "config" in stored and compat.is_released(stored) else {}


def _resolved(
    config: ConfigDict, size: str, overrides: Mapping[str, object], released: Settings
) -> tuple[Experiment, str]:
    """The experiment, and a sentence on where it differs from what the config says."""
    experiment = resolve(config, size, overrides)
    if released:
        begun = resolve(config, size, overrides, released=True)
        now, then, there = (
            flatten(dataclasses.asdict(each))
            for each in (experiment, begun, parse(compat.config_of(released)))
        )
        paths = [path for path in then if now.get(path) != then[path] == there.get(path)]
        if paths:
            kept = ", ".join(f"{path}={then[path]!r}" for path in paths)
            return begun, (
                f"Warning: an earlier release began this run, which keeps its {kept}. "
                "For what the config says, choose another --workdir."
            )
    changes = size_changes(config, size, overrides)
    return experiment, f"The {size} size sets {', '.join(changes)}." if changes else ""


def _checked_inputs(
    experiment: Experiment, data: str | Path | None, details: bool = True
) -> _Inputs:
    """Finds bad settings as early as it can: before the data is read, unless they depend on it."""
    task, mesh = get_task(experiment.task), devices.make_mesh()
    source = load(experiment.init_from) if experiment.init_from and experiment.inherit else None
    hook_model = load_hook_model(experiment, task)
    needs_data = not task.classes or asked_metadata(experiment)
    if not needs_data:
        check(experiment, mesh, task, source)
    front_end = FrontEnd(experiment.features, experiment.patches, experiment.cycles)
    split, headings = experiment.split, experiment.columns
    if task.needs_labels:
        dataset = load_dataset(task, data, front_end, experiment.normal, headings, details)
        split = possible_split(split, dataset)
        folds = make_folds(dataset, split)
    else:
        check_pretraining(experiment)
        dataset = load_unlabelled(task, data, front_end, headings)
        folds = [whole(dataset)]
    dataset = dataclasses.replace(dataset, recorded=open_recorded(experiment, data))
    if needs_data:
        columns = (metadata_columns(experiment, dataset, fold, source) for fold in folds)
        check(experiment, mesh, dataset.task, source, min(columns, key=len))
    fingerprints = {"data": dataset.fingerprint, "split": _fingerprint(folds)}
    if dataset.recorded:
        fingerprints["recorded"] = dataset.recorded.fingerprint
    if experiment.init_from:
        weights = (model_folder(experiment.init_from) / "weights.safetensors").read_bytes()
        fingerprints["start"] = hashlib.sha256(weights).hexdigest()[:16]
    if encoder := front_end.encoder:
        require(not experiment.stretch, "A probe gives one vector for a sound: set stretch=0.")
        fingerprints["encoder"] = encoder.source.digest
    return _Inputs(front_end, dataset, split, folds, source, hook_model, fingerprints)


def _run(experiment: Experiment, inputs: _Inputs, claim: Claim, embed_audio: bool) -> Settings:
    front_end, dataset, folds = inputs.front_end, inputs.dataset, inputs.folds
    source, hook_model, mesh = inputs.init_from, inputs.hook_model, devices.make_mesh()
    clips = shared("features", lambda: cached_features(dataset, front_end))
    histories, workdir = Settings(), claim.folder
    stretch = stretch_of(experiment, dataset.task, front_end, source)

    def trained(name: str, k: int, fold: Fold) -> Classifier:
        fit = functools.partial(fit_scale, clips, fold.train, experiment.patches)
        scale = source.scale if source else shared((name, "scale"), fit)
        data = FoldData(
            experiment, dataset, clips, fold, scale, front_end, workdir, mesh, source, claim.commit
        )
        network, history = train_stage(experiment, name, data)
        digests = {dataset.items[i].recording.digest for i in fold.training_set}
        earlier = [model.origin.trained_on for model in (source, hook_model) if model]
        earlier += [front_end.encoder.source.trained_on] if front_end.encoder else []
        origin = Origin(
            split=experiment.split,
            fold=k,
            size=experiment.size,
            synthetic=dataset.synthetic or bool(source and source.origin.synthetic),
            validation_score=(history[name].kept or {}).get("score"),
            trained_on=tuple(sorted(digests.union(*earlier))),
        )
        network = devices.to_host(network)
        classifier = Classifier(
            dataset.task, front_end, scale, network, origin, hook_model=hook_model, stretch=stretch
        )
        classifier, more = fitted(classifier, name, data)
        histories.update({n: dataclasses.asdict(each) for n, each in (history | more).items()})
        return classifier

    names = ["main"] if len(folds) == 1 else [f"fold_{k}" for k in range(len(folds))]
    classifiers = [trained(names[k], k, fold) for k, fold in enumerate(folds)]
    saved = classifiers[0]
    # A run of an earlier release keeps the first fold's model.
    if _tests_all_own_data(dataset, folds) and not _released_record(workdir):
        validates = experiment.select == "best"
        final = final_fold(dataset, experiment.split, validates)
        say(f"The saved model is now trained on all {len(final.training_set):,} items.")
        saved = trained("final", FINAL, final)
    metrics, tested = test(classifiers, dataset, clips, mesh)
    if devices.is_writer():
        places = {workdir / "model": saved}
        if len(folds) > 1:
            places |= {workdir / "folds" / f"fold_{k}": c for k, c in enumerate(classifiers)}
        for place, classifier in places.items():
            save_unless_there(classifier, place)
        record = to_json({"format": RUN_FORMAT, "stages": histories})
        outputs.write(workdir / "history.json", record, outputs.RUN)
        write_results(workdir, metrics, dataset, tested)
        write_report(workdir, metrics, dataset, tested[0], embed_audio)
        claim.commit()
    return metrics


def _tests_all_own_data(dataset: Dataset, folds: list[Fold]) -> bool:
    """Whether the folds test each item of a user's data, so that no test set must be kept apart."""
    tested = sum(len(items) for fold in folds for items in fold.tests.values())
    return dataset.task.own_data and len(folds) > 1 and tested == sum(dataset.labels != UNLABELLED)


def _fingerprint(folds: list[Fold]) -> str:
    parts = [(fold.train, fold.validation, *fold.tests.values()) for fold in folds]
    return fingerprint([[items.tolist() for items in fold] for fold in parts])


def _announce(experiment: Experiment, dataset: Dataset, folds: list[Fold], workdir: Path) -> None:
    source = "the SYNTHETIC demo corpus" if dataset.synthetic else " and ".join(dataset.corpora)
    machine = f"{jax.device_count()} {jax.default_backend()} device(s)"
    say(f"{experiment.task} on {source}, at {experiment.size} size, on {machine}, in {workdir}")
    for corpus in dataset.corpora.values():
        for warning in corpus.warnings:
            say(f"Warning: {warning}")
    if not dataset.task.needs_labels:
        return
    fold, which = folds[0], f" (first of {len(folds)} folds)" if len(folds) > 1 else ""
    say(
        f"{experiment.split.protocol}{which}: {len(fold.train):,} {dataset.task.unit}s to train "
        f"on, {len(fold.validation):,} to validate, {sum(map(len, fold.tests.values())):,} to test."
    )
