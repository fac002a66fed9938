"""The width of a patch, in frames (Pham et al., 2020).

    lungjax sweep --config=cnn_moe_patch_width --data=PATH

As in the CNN-MoE paper, it is run on the C-DNN baseline, with a random fifth as the test set.
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep


def width(frames: int) -> dict[str, object]:
    # At cpu size, a cycle's frame is twice as long as the paper's, and a recording's four times.
    presets = {
        "cpu": {"patches.frames": frames // 2},
        "cpu+recording": {"patches.frames": frames // 4},
    }
    return {"patches.frames": frames, "presets": presets}


def get_config() -> Sweep:
    return sweep(
        config="c_dnn",
        overrides={"split.protocol": "random_holdout"},
        grid={
            "task": {"cycles": {"task": "icbhi/1-1"}, "recordings": {"task": "icbhi/2-1"}},
            "patches.frames": {str(frames): width(frames) for frames in (32, 64, 96, 128, 160)},
        },
        published={
            "cycles,64": {"icbhi/1-1": 78.64, "icbhi/1-2": 83.95},
            "recordings,128": {"icbhi/2-1": 80.63, "icbhi/2-2": 84.58},
        },
        note="The paper tests on one random fold of five. Its text gives only the best widths.",
    )
