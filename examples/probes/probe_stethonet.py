"""Which layers of StethoNet suit a linear probe? It chooses without the test set.

lungjax sweep --config=examples/probes/probe_stethonet.py --data=PATH --config.task=TASK
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep

CANDIDATES = (
    ("embedding",),
    ("BatchNorm_4", "embedding"),
    ("BatchNorm_1", "BatchNorm_3", "BatchNorm_4"),
)


def get_config() -> Sweep:
    return sweep(
        config="probe",
        overrides={
            "features.encoder": "stethonet",
            "features.cache_layers": sorted({layer for each in CANDIDATES for layer in each}),
            "split.folds": 3,
        },
        grid={
            "layers": {"+".join(map(str, each)): {"features.layers": each} for each in CANDIDATES},
            "optimizer.l2": [0.03, 0.3],
        },
        choose_on="training_folds",
    )
