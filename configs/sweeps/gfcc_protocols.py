"""The GFCC system on the paper's eight patients, and on all (Constantinescu et al., 2024).

    lungjax sweep --config=gfcc_protocols --data=PATH

PATH holds ICBHI and KAUH.
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep


def get_config() -> Sweep:
    return sweep(
        config="gfcc_mlp",
        grid={"split.protocol": ["patient_holdout", "patient_kfold"]},
        published={"patient_holdout": {"screening": 84, "screening by patient": 100}},
        note="The paper tests on eight patients, whom it does not name.",
    )
