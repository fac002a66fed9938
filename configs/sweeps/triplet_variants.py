"""Deeper, VGG-like streams in Triplet-DNN (Pham et al., the triplet paper).

lungjax sweep --config=triplet_variants --data=PATH
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep

PROTOCOLS = ("official", "random_holdout")
# Four classes under each protocol, then two classes under each.
PUBLISHED = {
    "baseline": (50, 71, 57, 78),
    "vgg8": (44, 71, 56, 81),
    "vgg10": (45, 76, 58, 84),
    "vgg12": (43, 73, 58, 84),
}


def get_config() -> Sweep:
    return sweep(
        config="triplet_dnn",
        grid={"refines.model.variant": list(PUBLISHED), "split.protocol": PROTOCOLS},
        published={
            f"{system},{protocol}": {"icbhi/1-1": figures[k], "icbhi/1-2": figures[k + 2]}
            for system, figures in PUBLISHED.items()
            for k, protocol in enumerate(PROTOCOLS)
        },
        note="The paper finds VGG-10 best on the random split.",
    )
