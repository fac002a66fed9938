"""The network that finds breaths, and rejects sounds without any.

    python run.py --config=configs/breathing.py --data=PATH

It knows only synthetic other sounds. The config `rejection` goes on from it: see docs/rejection.md.
It takes 7 minutes on one core.
"""

from ml_collections import ConfigDict

from lungjax import experiment


def get_config() -> ConfigDict:
    few = dict(count=8)
    return experiment(
        task="breathing",
        features=dict(
            name="log_mel",
            sample_rate=4_000,
            bands=32,
            window=256,
            hop=128,
            fmin=40,
            fmax=1_500,
            htk=True,
        ),
        patches=dict(frames=320, overlap=0.75, fill="silence", remove_dc=True, standardize=False),
        split=dict(validation_share=0.0),
        model=dict(name="breath_net"),
        sampler=dict(name="by_device"),
        augmentations=dict(
            other_sounds=dict(chance=0.4, count=300),
            tempo=dict(slowest=0.55, fastest=1.3, cut=0.15),
            distractors=dict(kinds=("heart", "noise"), chance=0.35, loudest=6.0, count=200),
            shift=dict(bands=3),
            stethoscope=dict(gain=10.0, colour=6.0, hiss=0.3),
        ),
        losses=dict(cross_entropy=dict(weight=0.5), frames=dict(weight=1.0)),
        optimizer=dict(learning_rate=5e-3, schedule="cosine", warmup=0.05, weight_decay=0.05),
        batch_size=16,
        steps=8_000,
        validations=1,
        select="last",
        presets=dict(
            cpu={}, demo=dict(augmentations=dict(other_sounds=few, distractors=few), steps=300)
        ),
    )
