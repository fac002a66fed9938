"""How CNN6's Score grows with the number of training patients.

    lungjax sweep --config=learning_curve --data=PATH --size=cpu

To start from a pretrained model, add --config.init_from=RUN. See docs/pretraining.md.
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep


def get_config() -> Sweep:
    return sweep(
        config="cnn6",
        overrides={"task": "sprsound/1-1"},
        grid={"split.train_share": [0.1, 0.3, 1.0]},
        note="Each share of the training patients holds the smaller ones, and all have one test "
        "set. Another split.seed draws other patients.",
    )
