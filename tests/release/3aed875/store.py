"""Has release 3aed875 write the files of this folder. See `../record.py`."""

from pathlib import Path

from record import interface, write

import lungjax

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


if __name__ == "__main__":
    modules = "lungjax", "lungjax.features", "lungjax.losses", "lungjax.models"
    names = {kind: list(found) for kind, found in lungjax.available().items()}
    write(HERE / "interface.json", interface(DOCUMENTED, modules) | {"available": names})
