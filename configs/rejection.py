"""The network that finds breaths, and rejects real sounds without any.

    python run.py --config=configs/rejection.py --data=PATH --config.init_from=RUN

PATH holds lung corpora and the corpus `other_sounds`. RUN is a run of the config `breathing`, and
may be left out. It takes 15 minutes on one core, and ships inside `stethonet`:
see docs/rejection.md.
"""

from ml_collections import ConfigDict

from lungjax import experiment, load_config


def get_config() -> ConfigDict:
    few = dict(count=8)
    return experiment(
        task="rejection",
        features=load_config("breathing").features.to_dict(),
        patches=dict(frames=320, overlap=0.75, fill="silence", remove_dc=True, standardize=False),
        split=dict(validation_share=0.0),
        model=dict(name="breath_net", rejection_units=128),
        sampler=dict(name="by_device", power=0.6),
        augmentations=dict(
            other_sounds=dict(chance=0.27, count=300, textbook=True),
            tempo=dict(slowest=0.6, fastest=1.35, cut=0.15),
            loop={},
            distractors=dict(
                kinds=("heart", "noise"),
                recorded=("heart", "crying", "speech"),
                chance=0.3,
                loudest=3.0,
                count=200,
            ),
            shift=dict(bands=3),
            stethoscope=dict(gain=10.0, colour=6.0),
            recorder={},
        ),
        losses=dict(cross_entropy=dict(weight=0.5), frames=dict(weight=1.0)),
        optimizer=dict(learning_rate=3e-3, schedule="cosine", warmup=0.05, weight_decay=0.05),
        batch_size=16,
        steps=7_000,
        validations=1,
        select="last",
        presets=dict(
            cpu={}, demo=dict(augmentations=dict(other_sounds=few, distractors=few), steps=300)
        ),
    )
