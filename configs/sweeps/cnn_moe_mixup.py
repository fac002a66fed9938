"""With and without mixup (Pham et al., 2020).

    lungjax sweep --config=cnn_moe_mixup --data=PATH

As in the CNN-MoE paper, it is run on the C-DNN baseline, with a random fifth as the test set.
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep


def get_config() -> Sweep:
    cycles = {"task": "icbhi/1-1"}
    # At cpu size, a recording's frame is four times as long as the paper's.
    presets = {"cpu": {"patches.frames": 32}}
    recordings = {"task": "icbhi/2-1", "patches.frames": 128, "presets": presets}

    def mixup(pairing: str) -> dict[str, object]:
        mixed = dict(alpha=1.0, pairing=pairing, join=True)
        return {"augmentations.mixup": mixed, "losses": dict(kl=dict(weight=1.0))}

    return sweep(
        config="c_dnn",
        overrides={"split.protocol": "random_holdout"},
        grid={
            "system": {
                "cycles": cycles,
                "cycles+mixup": cycles | mixup("across"),
                "recordings": recordings,
                "recordings+mixup": recordings | mixup("any"),
            }
        },
        published={
            "cycles": {"icbhi/1-1": 78.64, "icbhi/1-2": 83.95},
            "recordings": {"icbhi/2-1": 80.63, "icbhi/2-2": 84.58},
        },
        note="The paper tests on one random fold of five. It finds that mixup helps on all tasks: "
        "by 8.5 points on icbhi/2-1, and by 8.2 on icbhi/2-2.",
    )
