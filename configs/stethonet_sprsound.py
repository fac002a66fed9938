"""StethoNet on SPRSound's training set alone: one network for the challenge's four tasks.

    python run.py --config=configs/stethonet_sprsound.py --data=PATH

It ships as the model `stethonet-sprsound`: see docs/stethonet-sprsound.md. It takes 11 minutes on
two cores, and scores 90, 85, 77 and 64 on tasks 1-1, 1-2, 2-1 and 2-2.
"""

from ml_collections import ConfigDict

from lungjax import experiment


def get_config() -> ConfigDict:
    return experiment(
        task="sprsound/all",
        features=dict(
            name="log_mel+transients",
            sample_rate=4_000,
            band_pass=(60, 2_000),
            bands=48,
            window=192,
            hop=64,
            fmin=50,
            fmax=1_800,
        ),
        patches=dict(frames=128, overlap=0.5, fill="silence", remove_dc=True, standardize=False),
        model=dict(name="stethonet", members=3),
        sampler=dict(name="balanced", power=0.5),
        augmentations=dict(shift=dict(bands=1), stethoscope=dict(gain=6.0, colour=3.0)),
        # Cross-entropy is summed over the members, and the frames are scored on their mean.
        losses=dict(cross_entropy=dict(weight=1.0), frames=dict(weight=3 * 2.0)),
        optimizer=dict(learning_rate=3e-3, schedule="cosine", warmup=0.05, weight_decay=0.05),
        batch_size=32,
        steps=2_200,
        validations=1,
        select="last",
        presets=dict(cpu={}, demo=dict(model=dict(members=1), steps=300)),
    )
