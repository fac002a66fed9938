"""Does a probe on YAMNet carry over to stethoscopes that it was not trained on?

lungjax sweep --config=examples/probes/probe_transfer.py --data=PATH \\
    --import=examples/yamnet.py --config.features.weights=yamnet.tflite
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep

SOURCES = (("icbhi",), ("sprsound", "kauh"), ("icbhi", "sprsound"))


def get_config() -> Sweep:
    return sweep(
        config="probe",
        overrides={
            "task": "transfer",
            "split.protocol": "cross_corpus",
            "features.encoder": "yamnet",
            "features.layers": (7, 11, 15, 19, 27),
            "optimizer.l2": 0.3,
        },
        grid={"trained on": {"+".join(names): {"split.train_on": names} for names in SOURCES}},
    )
