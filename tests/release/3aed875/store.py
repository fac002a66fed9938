"""Has release 3aed875 write the files of this folder. See `../record.py`."""

import contextlib
import shutil
import tempfile
from pathlib import Path

import record
from record import RUN, TINY

import lungjax
from lungjax import cli

HERE = Path(__file__).resolve().parent
DOCUMENTED = """
    lungjax.cli:main  lungjax.cli.process:tune_process  lungjax.config:Experiment
    lungjax.config:Stage  lungjax.config:Split  lungjax.config:Patches  lungjax.config:Optimizer
    lungjax.data.audit:Audit  lungjax.data.augmentations:AUGMENTATIONS  lungjax.data.batch:Batch
    lungjax.data.batch:Batch.replace  lungjax.data.batch:Batch.keys
    lungjax.data.corpora:open_corpus  lungjax.data.samplers:SAMPLERS  lungjax.declarations:declare
    lungjax.declarations:check_needs  lungjax.inference.classifier:Classifier.predict
    lungjax.inference.classifier:Prediction  lungjax.io.sound  lungjax.io.sound:decode
    lungjax.models:Model.scaled  lungjax.models.convolution:Conv  lungjax.models.layers:BatchNorm
    lungjax.models.layers:peak  lungjax.sweeps.plan:Sweep  lungjax.sweeps.run:SweepResult
    lungjax.tasks:TASKS  lungjax.tasks:Task  lungjax.tasks:Task.spans  lungjax.tasks:Task.segments
    lungjax.tasks:Task.split  lungjax.tasks:Task.trains_on  lungjax.tasks:Task.patch_label
    lungjax.tasks:Task.frame_targets  lungjax.tasks:Task.pool  lungjax.tasks:Task.scores
    tfds_builders.builders  tfds_builders.demo:write_demo  tfds_builders.reading:DEMO_MARKER
    tfds_builders.reading:entry  tfds_builders.reading:Listing  tfds_builders.reading:Reader
    tfds_builders.records:Recording  tfds_builders.registry:READERS
"""
TWO_FOLDS = dict(folds=2, validation_share=0.0)
OWN = TINY | dict(task="manifest", columns="unlabelled=keep", optimizer=RUN["optimizer"])
ICBHI, FOLDERS = "--data=icbhi", "--data=folders/labels.csv"
RUNS = {  # The settings, the flags, and the validation before which the run is stopped.
    "plain": (
        RUN
        | dict(average=0.9, patches=TINY["patches"] | dict(fade=0.1))
        | dict(optimizer=dict(name="sgd", learning_rate=0.05, options=dict(momentum=0.9))),
        [ICBHI, "--size=cpu"],
        1,
    ),
    "folders": (OWN | dict(split=TWO_FOLDS), [FOLDERS], 1),
    "devices": (
        OWN | dict(losses=dict(cross_entropy={}, device_adversarial={})),
        [FOLDERS],
        1,
    ),
    "joint": (
        RUN
        | dict(
            task="sounds", breathing="stored/breathing", augmentations={}, steps=10, validations=1
        )
        | dict(split=TINY["split"] | dict(calibration_folds=2, weak_labels=True))
        | dict(patches=dict(frames=16, overlap=0.5, fill="silence", standardize=False))
        | dict(model=dict(name="stethonet", channels=(2, 2, 2, 2), hidden=4, blocks=1))
        | dict(losses=dict(cross_entropy={}, frames={})),
        [ICBHI],
        1,
    ),
    "frozen": (
        dict(task="manifest", start="stored/models/joint", freeze=("*BatchNorm*",), batch_size=8)
        | dict(split=TINY["split"], steps=20, validations=2, optimizer=RUN["optimizer"]),
        ["--data=own/labels.csv"],
        1,
    ),
}
BREATHING = RUNS["joint"][0] | dict(task="breathing", breathing="", split=TINY["split"])
BREATHING |= dict(model=dict(name="breath_net", channels=2, hidden=4, dilations=(1,)), steps=40)
GRID = {"patches.overlap": [0.0, 0.5]}


def _config(name, call):
    text = f"import lungjax\n\ndef get_config():\n    return lungjax.{call}\n"
    Path(f"stored/{name}.py").write_text(text)
    return f"--config=stored/{name}.py"


def _store():
    record.write_data(Path())
    record.write_folders(Path())
    Path("stored").mkdir()
    lungjax.train(lungjax.experiment(**BREATHING), "breathing", "icbhi")
    shutil.copytree("breathing/model", "stored/breathing")
    outcomes = {}
    for name, (settings, flags, at) in RUNS.items():
        line = _config(name, f"experiment(**{settings})"), *flags
        assert not cli.main([*line, f"--workdir={name}"])
        record.stopped(*line, f"--workdir=stored/{name}", at=at)
        outcomes[name] = record.outcome(name)
        if name == "joint":
            shutil.copytree("joint/model", "stored/models/joint")
    shutil.copytree("plain", "stored/finished")
    lungjax.evaluate("stored/finished", "icbhi", "stored/evaluation")
    lungjax.calibrate("own/labels.csv", "stored/models/calibrated", "stored/models/joint")

    sweep = _config(
        "overlaps", f"sweep(config='c_dnn', overrides={TINY}, seeds=[1, 2], grid={GRID})"
    )
    line = "sweep", sweep, ICBHI, "--size=cpu", "--parallel=1"
    record.stopped(*line, "--workdir=stored/sweep", at=7)
    assert not cli.main([*line, "--workdir=unbroken"])
    outcomes["sweep"] = record.outcome("unbroken/0.5/seed_2")
    for name in ("result.json", "table.csv"):
        lungjax.report(["stored/finished", "stored/evaluation", "stored/sweep"], f"stored/{name}")

    for path in [
        *Path("stored").rglob("tensorboard"),
        *Path("stored").glob("sweep/*/*/checkpoints"),
    ]:
        if path.name == "tensorboard" or (path.parent / "metrics.json").exists():
            shutil.rmtree(path)
    for path in [*Path("stored").rglob("report.html"), *Path("stored").rglob("log.txt")]:
        path.unlink()
    record.pack("stored", HERE / "stored.zip")
    models = "stored/finished", "stored/models/joint", "stored/models/calibrated"
    models += tuple(lungjax.available()["bundled_models"])
    return {
        "outcomes": outcomes,
        "predictions": {model: record.breathing_prediction(model) for model in models},
    }


if __name__ == "__main__":
    modules = "lungjax", "lungjax.features", "lungjax.losses", "lungjax.models"
    names = {kind: list(found) for kind, found in lungjax.available().items()}
    record.write(
        HERE / "interface.json", record.interface(DOCUMENTED, modules) | {"available": names}
    )
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record.write(HERE / "expected.json", _store())
