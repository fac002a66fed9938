"""The later baselines, on ICBHI's official split and on SPRSound's events.

lungjax sweep --config=baselines --data=PATH --size=cpu
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep

PUBLISHED = {
    "cnn6": 53.9,
    "cnn6_supcon": 54.7,
    "respirenet": 55.7,
    "ast": 59.6,
    "ast_patch_mix": 62.4,
}


def get_config() -> Sweep:
    return sweep(
        config="cnn6",
        grid={
            "system": {name: {"config": name} for name in PUBLISHED},
            "corpus": {"icbhi": {}, "sprsound": {"task": "sprsound/1-2"}},
        },
        published={f"{name},icbhi": {"icbhi/1-1": score} for name, score in PUBLISHED.items()},
        note="Each published figure is that of the epoch that scored best on the test set.",
    )
