"""Has release 46efecb write the files of this folder. See `../record.py`."""

import contextlib
import shutil
import tempfile
from pathlib import Path

from record import RUN, TINY, interface, outcome, pack, prediction, stopped, write, write_data

import lungjax
from lungjax import cli

HERE = Path(__file__).resolve().parent
FILES = {
    "tiny.py": f"experiment(**{RUN})",
    "overlaps.py": f"sweep(config='c_dnn', overrides={TINY}, seeds=[1], "
    "grid={'patches.overlap': [0.0, 0.25, 0.5]})",
}
SWEEP = "sweep", "--config=overlaps.py", "--data=icbhi", "--size=cpu"
MODELS = {
    "cascade": dict(
        classes=("crackle", "wheeze", "both"), refines=dict(model=TINY["model"], steps=9)
    ),
    "screening": dict(task="screening"),
    "joint": dict(
        task="sounds",
        split={},
        patches=dict(frames=16, overlap=0.5, fill="silence", standardize=False),
        model=dict(name="stethonet", channels=(2, 2, 2, 2), hidden=4, blocks=1, depth=24.0),
        losses=dict(cross_entropy={}, frames={}),
        augmentations={},
    ),
}
DOCUMENTED = """
    lungjax.cli.process:tune_process  lungjax.data.audit:Audit
    lungjax.data.augmentations:AUGMENTATIONS  lungjax.data.samplers:SAMPLERS
    lungjax.data.tasks:TASKS  lungjax.data.tasks:Task  lungjax.losses:LOSSES
    lungjax.losses:weighted_sum  lungjax.models.convolution:Conv  lungjax.models.layers:BatchNorm
    lungjax.models.layers:peak  lungjax.sweeps.plan:Sweep  lungjax.config:Experiment
    lungjax.config:Split  lungjax.config:Patches  lungjax.config:Optimizer
    lungjax.inference.classifier:Classifier.predict  lungjax.inference.classifier:Prediction
    tfds_builders.builders  tfds_builders.sound  tfds_builders.corpora:open_corpus
    tfds_builders.demo:write_demo  tfds_builders.records:Recording  tfds_builders.reading:entry
    tfds_builders.reading:Listing  tfds_builders.reading:Reader  tfds_builders.registry:READERS
"""


def _store():
    from tfds_builders.demo import write_demo

    write_data(Path())
    for name, call in FILES.items():
        Path(name).write_text(f"import lungjax\n\ndef get_config():\n    return lungjax.{call}\n")
    line = "--config=tiny.py", "--data=icbhi"
    assert not cli.main([*line, "--workdir=stored/finished"])
    stopped(*line, "--workdir=stored/stopped", at=1)
    tuning = "--config=finetune", "--config.start=stored/finished", "--config.steps=10"
    split = "--config.split.protocol=patient_kfold", "--config.split.folds=2"
    assert not cli.main([*tuning, *split, "--data=own/labels.csv", "--workdir=stored/tuned"])
    stopped(*SWEEP, "--workdir=stored/sweep", at=3)
    assert not cli.main([*SWEEP, "--workdir=unbroken"])
    assert not cli.main(["report", "stored/finished", "stored/sweep", "--out=stored/result.json"])
    assert not cli.main(["report", "stored/finished", "stored/sweep", "--out=stored/table.csv"])
    demo = write_demo(Path("demo"), patients=10)
    for name, changes in MODELS.items():
        lungjax.train(lungjax.experiment(**RUN | changes), name, demo)
        shutil.copytree(f"{name}/model", f"stored/{name}")
    for name in FILES:
        shutil.copy(name, "stored")
    for path in [*Path("stored").rglob("tensorboard"), *Path("stored").rglob("report.html")]:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    pack("stored", HERE / "stored.zip")
    runs = {name: f"stored/{name}" for name in ("finished", "tuned")}
    runs |= {f"sweep/{name}/seed_1": f"unbroken/{name}/seed_1" for name in ("0.0", "0.25", "0.5")}
    return {
        "outcomes": {name: outcome(run) for name, run in runs.items()},
        "predictions": {name: prediction(f"stored/{name}") for name in ("finished", *MODELS)},
    }


if __name__ == "__main__":
    modules = "lungjax", "lungjax.features", "lungjax.models"
    write(HERE / "interface.json", interface(DOCUMENTED, modules))
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write(HERE / "expected.json", _store())
