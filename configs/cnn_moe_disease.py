"""CNN-MoE on ICBHI recordings, by disease (Pham et al., 2020).

    python run.py --config=configs/cnn_moe_disease.py --data=PATH

The paper reports 91 over five random folds: add --config.split.protocol=random_kfold.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    narrow = dict(model=dict(init_std=None), batch_size=16)
    return experiment(
        task="icbhi/2-1",
        features=dict(name="log_mel", sample_rate=16_000, bands=64, window=1024, hop=256),
        patches=dict(frames=128),
        model=dict(name="cnn_moe", experts=10, init_std=0.1),
        augmentations=dict(mixup=dict(alpha=1.0, pairing="any", join=True)),
        losses=dict(kl=dict(weight=1.0)),
        optimizer=dict(learning_rate=1e-4, l2=1e-4),
        batch_size=100,
        epochs=100,
        presets=dict(cpu=quick(**narrow, epochs=3), demo=quick(**narrow, steps=150)),
    )
