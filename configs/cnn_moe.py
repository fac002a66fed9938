"""CNN-MoE on ICBHI cycles (Pham et al., 2020, https://arxiv.org/abs/2004.04072v1).

    python run.py --config=configs/cnn_moe.py --data=PATH --config.split.protocol=random_kfold

The paper reports 81 over these five random folds, where patients overlap. With --size=cpu, a fold
takes 7 minutes on one core, and they score 78 on our part of ICBHI. Without the last flag, the test
set is the official one: expect 49.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    return experiment(
        task="icbhi/1-1",
        split=dict(validation_share=0.0),
        features=dict(name="gammatone", sample_rate=16_000, bands=64, window=1024, hop=256),
        patches=dict(frames=64, overlap=0.5, repeat_to=5.0),
        model=dict(name="cnn_moe", experts=10, init_std=0.1),
        augmentations=dict(mixup=dict(alpha=1.0, pairing="across", join=True)),
        losses=dict(kl=dict(weight=1.0)),
        optimizer=dict(learning_rate=1e-4, l2=1e-4),
        batch_size=100,
        epochs=100,
        select="last",
        presets=dict(
            cpu=quick(
                features=dict(sample_rate=4_000, bands=32, window=256, hop=128),
                model=dict(width=0.25, dropouts=(0, 0, 0.05, 0.05, 0.1, 0.1), init_std=None),
                sampler=dict(name="balanced", power=0.8, normal_share=0.5),
                augmentations=dict(mixup=dict(alpha=0.2)),
                epochs=15,
            ),
            demo=quick(
                split=dict(validation_share=0.15),
                model=dict(init_std=None),
                batch_size=16,
                steps=250,
            ),
        ),
    )
