"""A run without labels. It trains on all that it may hear, saves the model, and tests nothing."""

import dataclasses

import numpy as np

from lungjax import devices
from lungjax.config import Experiment, Split
from lungjax.config_files import RUN_FORMAT
from lungjax.data.dataset import Dataset
from lungjax.data.feature_cache import cached_features
from lungjax.data.front_end import FrontEnd
from lungjax.data.heard import patient_digest
from lungjax.data.patches import fit_scale
from lungjax.data.splits import Fold
from lungjax.declarations import asks_for
from lungjax.inference.classifier import Classifier, Origin
from lungjax.inference.saved_model import save_unless_there
from lungjax.io import outputs
from lungjax.io.storage.records import to_json
from lungjax.losses.terms import loss_of
from lungjax.runs.workdir import Claim
from lungjax.settings import Settings, require
from lungjax.training.stages import FoldData, train_stage


def check_pretraining(experiment: Experiment) -> None:
    """Refuses the settings that would do nothing without labels."""
    for title, term in experiment.losses.items():
        require(
            term is None or not {"logits", "targets"} & set(asks_for(loss_of(title, term))),
            f"losses.{title} needs labels, and the task {experiment.task} has none. "
            "To learn without labels, use --config=pretrain.",
        )
    require(
        experiment.split == Split() and not experiment.hook_model,
        "Pretraining holds out nothing and predicts nothing, so it takes no settings of split, "
        "and no hook_model.",
    )


def whole(dataset: Dataset) -> Fold:
    items = np.arange(len(dataset.items))
    return Fold(items, items[:0], {})


def pretrain(
    experiment: Experiment,
    dataset: Dataset,
    front_end: FrontEnd,
    source: Classifier | None,
    claim: Claim,
) -> Settings:
    """Trains, from the weights of `source` if there is one. Returns what `metrics.json` holds."""
    clips, fold, folder = cached_features(dataset, front_end), whole(dataset), claim.folder
    scale = source.scale if source else fit_scale(clips, fold.train, experiment.patches)
    mesh = devices.make_mesh()
    data = FoldData(
        experiment, dataset, clips, fold, scale, front_end, folder, mesh, source, claim.commit
    )
    network, histories = train_stage(experiment, "main", data)
    digests = {d for i in dataset.items for d in (i.recording.digest, patient_digest(i.recording))}
    digests.update(source.origin.trained_on if source else ())
    synthetic = dataset.synthetic or bool(source and source.origin.synthetic)
    trained_on = tuple(sorted(digests - {""}))
    origin = Origin(experiment.split, 0, experiment.size, synthetic, None, trained_on)
    model = Classifier(dataset.task, front_end, scale, devices.to_host(network), origin)
    warnings = ["SYNTHETIC data: this model knows nothing of real lung sounds."] * synthetic
    metrics = {
        "format": RUN_FORMAT,
        "synthetic": synthetic,
        "size": experiment.size,
        "warnings": warnings + [w for corpus in dataset.corpora.values() for w in corpus.warnings],
        "results": [],
        "heard": [_heard(dataset, name) for name in dataset.corpora],
        "loss": round(histories["main"].curves[-1]["loss"], 4),
    }
    if devices.is_writer():
        save_unless_there(model, folder / "model")
        stages = {name: dataclasses.asdict(history) for name, history in histories.items()}
        history = {"format": RUN_FORMAT, "stages": stages}
        outputs.write(folder / "history.json", to_json(history), outputs.RUN)
        outputs.write(folder / "metrics.json", to_json(metrics), outputs.RUN)
        claim.commit()
    return metrics


def _heard(dataset: Dataset, corpus: str) -> Settings:
    """How much of a corpus was trained on, and how many recordings were kept for testing."""
    used = {item.recording for item in dataset.items if item.recording.corpus == corpus}
    return {
        "corpus": corpus,
        "recordings": len(used),
        "patients": len({recording.patient for recording in used} - {""}),
        "hours": round(sum(recording.duration for recording in used) / 3600, 3),
        "left_out": sum(r.has_audio for r in dataset.corpora[corpus].recordings) - len(used),
    }
