"""CNN-DNN with a focal loss, on ICBHI cycles
(Pham et al., 2021, https://cms.memyc.org/erweiterungen/my-conference/?article=322).

    python run.py --config=configs/cnn_dnn.py --data=PATH

The paper reports 48 on the official split. With --size=cpu, it takes 4 minutes on one core, and
scores 49 on our part of ICBHI. With --config.split.protocol=random_holdout, the paper has 73 and
we have 75. Its variants: --config.model.variant=vgg10.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    return experiment(
        task="icbhi/1-1",
        split=dict(validation_share=0.0),
        features=dict(name="gammatone", sample_rate=16_000, bands=64, window=1024, hop=400),
        patches=dict(frames=128, repeat_to=5.0),
        model=dict(name="cnn_dnn", variant="baseline"),
        losses=dict(focal=dict(weight=1.0, alpha=0.25, gamma=2.0)),
        optimizer=dict(learning_rate=1e-4),
        batch_size=100,
        epochs=100,
        select="last",
        presets=dict(
            cpu=quick(
                features=dict(sample_rate=4_000, bands=32, window=256, hop=128),
                patches=dict(frames=64, overlap=0.5, repeat_to=0.0),
                model=dict(width=0.5),
                epochs=30,
            ),
            demo=quick(split=dict(validation_share=0.15), batch_size=16, steps=300),
        ),
    )
