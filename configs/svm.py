"""A classical baseline: an RBF support vector machine on statistics of log-mel bands.

    python run.py --config=configs/svm.py --data=PATH

It takes under a minute on one core. On our part of ICBHI it scores 49, and 73 with
--config.split.protocol=random_kfold. It suits any task: add --config.task=sprsound/1-2, for one.
"""

from ml_collections import ConfigDict

from lungjax import experiment


def get_config() -> ConfigDict:
    return experiment(
        task="icbhi/1-1",
        split=dict(validation_share=0.0),
        features=dict(name="log_mel", sample_rate=4_000, bands=40, window=256, hop=128),
        patches=dict(frames=128, overlap=0.5),
        model=dict(name="random_features"),
        sampler=dict(name="balanced", power=0.5, normal_share=0.5),
        losses=dict(hinge=dict(weight=1.0)),
        optimizer=dict(learning_rate=0.1, schedule="cosine"),
        freeze=("norm/*", "kernel/*"),
        freeze_statistics=False,  # They standardise the features.
        batch_size=128,
        steps=600,
        validations=1,
        select="last",
        checkpoint_every=5_000,
        presets=dict(cpu={}, demo=dict(steps=300)),
    )
