"""How CNN6's Score grows with the number of training patients.

    lungjax sweep --config=learning_curve --data=PATH --size=cpu

For SPRSound, add --config.task=sprsound/1-2.
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep


def get_config() -> Sweep:
    return sweep(
        config="cnn6",
        grid={"split.train_share": [0.125, 0.25, 0.5, 1.0]},
        note="Each share of the training patients holds the smaller ones, and all have one test "
        "set. Another split.seed draws other patients.",
    )
