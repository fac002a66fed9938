"""What helps a small network on stethoscopes that it was not trained on?

    lungjax sweep --config=transfer --data=PATH --size=cpu

PATH holds ICBHI, SPRSound and KAUH. CNN6 trains on some of them, and is tested on the others.
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep

SOURCES = (("icbhi",), ("sprsound", "kauh"), ("icbhi", "sprsound"))


def get_config() -> Sweep:
    masks = {"spec_augment": {"bands": 0.15}}
    varied = {"gain": 30.0, "colour": 12.0, "hiss": 0.5}
    methods = {
        "plain": {},
        "spec_augment": {"augmentations": masks},
        "freq_mixstyle": {"augmentations": {"freq_mixstyle": {}}},
        "supcon": {"augmentations": {"two_views": {}} | masks, "losses.supcon": {}},
        "device_adversarial": {"losses.device_adversarial": {}},
        "pafa": {"losses.pafa": {}},
        "stethoscope": {"patches.standardize": False, "augmentations": {"stethoscope": varied}},
    }
    return sweep(
        config="cnn6",
        overrides={
            "task": "transfer",
            "split.protocol": "cross_corpus",
            "split.validation_share": 0.0,
            "augmentations": {},
        },
        grid={
            "trained on": {
                "+".join(names): {"split.train_on": names, "presets": {"cpu": {"steps": 600}}}
                for names in SOURCES
            },
            "method": methods,
        },
        note="From ICBHI to SPRSound, larger pretrained models are published at 53.4 to 62.0.",
    )
