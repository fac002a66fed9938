"""CNN6 from scratch on ICBHI cycles (Moummad and Farrugia, 2023, https://arxiv.org/abs/2210.16192).

    python run.py --config=configs/cnn6.py --data=PATH

Published: 53.9. At cpu size it takes a minute on one core, and scores 51 on our part of ICBHI
and 75 on sprsound/1-2: see docs/baselines.md.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    small = dict(
        features=dict(sample_rate=4_000, bands=32, window=256, hop=128),
        patches=dict(frames=64, overlap=0.5, repeat_to=0.0),
        # In small batches, drawing rare classes more often is steadier than weighting them.
        sampler=dict(name="balanced", power=0.5, normal_share=0.5),
        losses=dict(class_balanced=dict(beta=0.0)),
        augmentations=dict(spec_augment=dict(bands=0.15)),
    )
    return experiment(
        task="icbhi/1-1",
        features=dict(
            name="log_mel",
            sample_rate=16_000,
            bands=64,
            window=1024,
            hop=512,
            fmin=50,
            fmax=2_000,
            htk=True,
        ),
        patches=dict(frames=250, repeat_to=8.0, fade=1 / 16),
        model=dict(name="cnn6"),
        augmentations=dict(spec_augment=dict(bands=20 / 64, frames=40 / 250)),
        losses=dict(class_balanced=dict(weight=1.0, beta=1.0)),
        optimizer=dict(learning_rate=1e-3, schedule="cosine", l2=1e-4),
        batch_size=128,
        epochs=400,
        validations=100,
        presets=dict(cpu=quick(**small, steps=1500), demo=quick(**small, steps=250)),
    )
