"""Which layers of wav2vec 2.0 suit a linear probe? It chooses without the test set.

lungjax sweep --config=examples/probes/probe_wav2vec2.py --data=PATH --config.task=TASK
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep

CANDIDATES = ((0,), (2,), (0, 1, 2))


def get_config() -> Sweep:
    return sweep(
        config="probe",
        overrides={
            "features.encoder": "facebook/wav2vec2-base-960h",
            "features.speed": 4,
            "features.cache_layers": sorted({layer for each in CANDIDATES for layer in each}),
            "split.folds": 3,
        },
        grid={
            "layers": {"+".join(map(str, each)): {"features.layers": each} for each in CANDIDATES},
            "optimizer.l2": [0.03, 0.3],
        },
        choose_on="training_folds",
    )
