"""Which layers of YAMNet suit a linear probe? It chooses without the test set.

lungjax sweep --config=examples/probes/probe_yamnet.py --data=PATH --config.task=TASK \\
    --import=examples/yamnet.py --config.features.weights=yamnet.tflite
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep

CANDIDATES = ((27,), (11, 27), (7, 11, 15, 19, 27))


def get_config() -> Sweep:
    return sweep(
        config="probe",
        overrides={
            "features.encoder": "yamnet",
            "features.cache_layers": sorted({layer for each in CANDIDATES for layer in each}),
            "split.folds": 3,
        },
        grid={
            "layers": {"+".join(map(str, each)): {"features.layers": each} for each in CANDIDATES},
            "optimizer.l2": [0.03, 0.3],
        },
        choose_on="training_folds",
    )
