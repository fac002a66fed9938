"""AST with Patch-Mix's contrastive loss (Bae et al., 2023, https://arxiv.org/abs/2305.14032).

    python run.py --config=configs/ast_patch_mix.py --data=PATH

Published: 62.4. At cpu size it takes five minutes on one core, and scores 54 on our part of ICBHI
and 75 on sprsound/1-2: see docs/baselines.md. It downloads its pretrained weights.
"""

from ml_collections import ConfigDict

from lungjax import load_config


def get_config() -> ConfigDict:
    config = load_config("ast")
    config.augmentations.patch_mix = dict(alpha=1.0)
    # Each term is a mean over the clean and the mixed rows, and is zero on half of them.
    config.losses.cross_entropy.weight = 2.0
    config.losses.patch_mix = dict(weight=2.0, temperature=0.06)
    return config
