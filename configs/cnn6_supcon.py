"""CNN6 with half cross-entropy and half SupCon, over two augmented views
(Moummad and Farrugia, 2023, https://arxiv.org/abs/2210.16192).

    python run.py --config=configs/cnn6_supcon.py --data=PATH

Published: 54.7. At cpu size it takes two minutes on one core, and scores 51 on our part of ICBHI
and 76 on sprsound/1-2: see docs/baselines.md.
"""

from ml_collections import ConfigDict

from lungjax import load_config


def get_config() -> ConfigDict:
    config = load_config("cnn6")
    masks = config.augmentations.spec_augment
    config.augmentations = dict(two_views={}, spec_augment=masks)
    config.losses.class_balanced.weight = 0.5
    config.losses.supcon = dict(weight=0.5, temperature=0.06, hidden=512, size=128)
    return config
