"""The learning curve of a probe on YAMNet, with the settings that probe_yamnet.py chose.

lungjax sweep --config=examples/probes/probe_curve.py --data=PATH \\
    --import=examples/yamnet.py --config.features.weights=yamnet.tflite
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep


def get_config() -> Sweep:
    return sweep(
        config="probe",
        overrides={
            "task": "sprsound/1-1",
            "features.encoder": "yamnet",
            "features.layers": (7, 11, 15, 19, 27),
            "optimizer.l2": 0.3,
        },
        grid={"split.train_share": [0.1, 0.3, 1.0]},
    )
