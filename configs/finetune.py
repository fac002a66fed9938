"""Fine-tune a saved model, with a new head, on your own recordings and labels.

    python run.py --config=configs/finetune.py --data=labels.csv

The network and the front end are those of --config.init_from: a bundled model, a run or a saved
model. Without a `split` column, patients are tested in five folds. docs/own-data.md has a
walk-through, with an example's time and Score.
"""

from ml_collections import ConfigDict

from lungjax import experiment


def get_config() -> ConfigDict:
    return experiment(
        task="manifest",
        init_from="stethonet",
        sampler=dict(name="balanced", power=0.0),
        losses=dict(cross_entropy=dict(weight=1.0)),
        optimizer=dict(learning_rate=5e-4, schedule="cosine", warmup=0.1, weight_decay=0.05),
        batch_size=32,
        epochs=3,
        validations=1,
        select="last",
        presets=dict(cpu={}, demo=dict(steps=100)),
    )
