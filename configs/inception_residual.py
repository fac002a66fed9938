"""An inception-residual network on three spectrograms of SPRSound
(Ngo et al., 2023, https://arxiv.org/abs/2303.04104v2).

    python run.py --config=configs/inception_residual.py --data=PATH

This is System III. The paper reports 77.4 on this task, and 53.9 with --config.task=sprsound/2-2.
With --size=cpu, they take 6 and 13 minutes on one core, and score about 79 and 56.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    # The small sizes have fewer bands and repeat less: a patch is 2 s of an event, or 9 s of a
    # recording.
    small = dict(
        features=dict(bands=44, hop=112, subframes=1),
        patches=dict(frames=76, repeat_to=0.0, overlap=0.5, crop=4),
        model=dict(dropouts=(0, 0, 0)),
        sampler=dict(power=0.5),
        augmentations=dict(mixup=dict(alpha=0.2)),
    )
    return experiment(
        task="sprsound/1-2",
        split=dict(validation_share=0.0),
        features=dict(
            name="amor+gammatone+morse",
            sample_rate=4_000,
            band_pass=(60, 2_000),
            bands=128,
            window=256,
            hop=259,
            subframes=4,
        ),
        patches=dict(frames=155, repeat_to=10.0, crop=10),
        model=dict(
            name="inception_residual",
            attention=True,
            combiner="linear",
            embedding_norm=False,
            unit_embeddings=False,
        ),
        sampler=dict(name="balanced", power=0.0),
        augmentations=dict(mixup=dict(alpha=1.0)),
        losses=dict(
            kl=dict(weight=1.0, on="main", reduce="sum"),
            branch_kl=dict(name="kl", weight=1 / 3, on="branch*", reduce="sum"),
            contrastive=dict(weight=1.0, margin=1.0, on="branch*"),
        ),
        optimizer=dict(learning_rate=1e-4, l2=1e-4),
        batch_size=35,
        epochs=100,
        select="last",
        presets={
            "recording": dict(features=dict(hop=120), patches=dict(frames=512, repeat_to=15.36)),
            "cpu": quick(**small, steps=1500),
            "cpu+recording": dict(
                features=dict(bands=20, fmin=100, window=128, hop=96, subframes=2),
                patches=dict(frames=388),
                sampler=dict(normal_share=0.3, unscored_weight=0.2),
                batch_size=16,
                steps=5000,
            ),
            "demo": quick(**small, split=dict(validation_share=0.15), batch_size=16, steps=300),
            "demo+recording": dict(features=dict(hop=188), patches=dict(frames=196), steps=200),
        },
    )
