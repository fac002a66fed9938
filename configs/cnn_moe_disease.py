"""CNN-MoE on ICBHI recordings, by disease (Pham et al., 2020, https://arxiv.org/abs/2004.04072v1).

    python run.py --config=configs/cnn_moe_disease.py --data=PATH \
        --config.split.protocol=random_kfold

The paper reports 91 over these five random folds, where patients overlap. With --size=cpu, they
take 5 minutes on one core, and score 86 on our part of ICBHI. Without the last flag, the test set
is the official one: expect 84.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    return experiment(
        task="icbhi/2-1",
        split=dict(validation_share=0.0),
        features=dict(name="log_mel", sample_rate=16_000, bands=64, window=1024, hop=256),
        patches=dict(frames=128),
        model=dict(name="cnn_moe", experts=10, init_std=0.1),
        augmentations=dict(mixup=dict(alpha=1.0, pairing="any", join=True)),
        losses=dict(kl=dict(weight=1.0)),
        optimizer=dict(learning_rate=1e-4, l2=1e-4),
        batch_size=100,
        epochs=100,
        select="last",
        presets=dict(
            cpu=quick(
                features=dict(sample_rate=8_000, bands=64, window=1024, hop=512),
                patches=dict(frames=32),
                model=dict(width=0.25, dropouts=(0, 0, 0.05, 0.05, 0.1, 0.1), init_std=None),
                sampler=dict(name="balanced", power=0.6, normal_share=0.7),
                batch_size=16,
                steps=1000,
            ),
            demo=quick(
                split=dict(validation_share=0.15),
                model=dict(init_std=None),
                batch_size=16,
                steps=150,
            ),
        ),
    )
