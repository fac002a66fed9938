"""C-DNN, the baseline on ICBHI cycles (Pham et al., 2020).

    python run.py --config=configs/c_dnn.py --data=PATH

The paper reports 78.6 on one random fold of five: add --config.split.protocol=random_holdout.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    narrow = dict(init_std=None)
    return experiment(
        task="icbhi/1-1",
        features=dict(name="log_mel", sample_rate=16_000, bands=64, window=1024, hop=256),
        patches=dict(frames=64, repeat_to=5.0),
        model=dict(name="c_dnn", init_std=0.1),
        losses=dict(cross_entropy=dict(weight=1.0)),
        optimizer=dict(learning_rate=1e-4, l2=1e-4),
        batch_size=100,
        epochs=100,
        presets=dict(cpu=quick(model=narrow, epochs=6), demo=quick(model=narrow, steps=250)),
    )
