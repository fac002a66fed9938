"""A linear probe: logistic regression on the embeddings of a frozen encoder.

    python run.py --config=configs/probe.py --data=PATH --config.features.encoder=SOURCE

SOURCE is a Hub name, a folder, an .onnx file, a bundled model or a registered function. It suits
any task: add --config.task=sprsound/1-2, for one. docs/encoders.md has its times and Scores.
"""

from ml_collections import ConfigDict

from lungjax import experiment


def get_config() -> ConfigDict:
    return experiment(
        task="icbhi/1-1",
        split=dict(validation_share=0.0),
        features=dict(
            encoder="stethonet",
            layers=(),
            pooling=("mean", "max"),
            high_pass=100.0,  # Heart sounds and rumble would otherwise set the level.
            level=0.05,
        ),
        patches=dict(frames=1),
        model=dict(name="linear"),
        sampler=dict(name="balanced", power=0.5, normal_share=0.5),
        losses=dict(cross_entropy=dict(weight=1.0)),
        optimizer=dict(learning_rate=2e-3, schedule="cosine", l2=0.1),
        batch_size=256,
        steps=500,
        validations=1,
        select="last",
        checkpoint_every=5_000,
        presets=dict(cpu={}, demo={}),
    )
