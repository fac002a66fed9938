"""The student with and without its teacher, and the teacher itself (Pham et al., 2020).

    lungjax sweep --config=student --data=PATH

It tests on a random fifth. For the paper's five folds, add --config.split.protocol=random_kfold.
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep


def get_config() -> Sweep:
    return sweep(
        config="teacher_student",
        overrides={"split.protocol": "random_holdout"},
        grid={
            "system": {
                "taught": {},
                "alone": {
                    "teacher": None,
                    "losses.distillation": None,
                    "losses.cross_entropy.weight": 1.0,
                },
                "teacher": {
                    "config": "cnn_moe_disease",
                    "model.poolings": ("mean",),
                    "teacher": None,
                },
            }
        },
        published={
            "taught": {"icbhi/2-1": 88, "icbhi/2-2": 91},
            "alone": {"icbhi/2-1": 68, "icbhi/2-2": 71},
            "teacher": {"icbhi/2-1": 91, "icbhi/2-2": 92},
        },
        note="The paper tests on five random folds.",
    )
