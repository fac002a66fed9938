"""C-DNN, the baseline on ICBHI cycles (Pham et al., 2020, https://arxiv.org/abs/2004.04072v1).

    python run.py --config=configs/c_dnn.py --data=PATH --config.split.protocol=random_holdout

The paper reports 78.6 on this random fifth, where patients overlap. With --size=cpu, it takes 3
minutes on one core, and scores 80 on our part of ICBHI. Without the last flag, the test set is the
official one: expect 47.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    return experiment(
        task="icbhi/1-1",
        split=dict(validation_share=0.0),
        features=dict(name="gammatone", sample_rate=16_000, bands=64, window=1024, hop=256),
        patches=dict(frames=64, repeat_to=5.0),
        model=dict(name="c_dnn", init_std=0.1),
        losses=dict(cross_entropy=dict(weight=1.0)),
        optimizer=dict(learning_rate=1e-4, l2=1e-4),
        batch_size=100,
        epochs=100,
        select="last",
        presets={
            "recording": dict(features=dict(name="log_mel")),
            "cpu": quick(
                features=dict(sample_rate=4_000, bands=32, window=256, hop=128),
                patches=dict(overlap=0.5),
                model=dict(width=0.25, dropouts=(0, 0, 0.05, 0.05, 0.1, 0.1), init_std=None),
                sampler=dict(name="balanced", power=0.8, normal_share=0.4),
                epochs=16,
            ),
            "cpu+recording": dict(
                features=dict(sample_rate=8_000, bands=64, window=1024, hop=512),
                patches=dict(frames=32, overlap=0.0),
                sampler=dict(name="balanced", power=0.6, normal_share=0.5),
                steps=1000,
            ),
            "demo": quick(split=dict(validation_share=0.15), model=dict(init_std=None), steps=250),
        },
    )
