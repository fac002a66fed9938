"""Every headline figure of the five papers, each under its paper's own protocol.

    lungjax sweep --config=reproduce --data=PATH --size=cpu

PATH holds ICBHI, SPRSound and KAUH. On an accelerator, use --size=paper. A system whose name ends
in `-official` is tested on ICBHI's official split, whatever its paper did.
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep

FIFTH = {"split.protocol": "random_holdout"}
FOLDS = {"split.protocol": "random_kfold"}
DRAWS = 50  # Of the eight test patients of gfcc_mlp, whom its paper does not name.


def get_config() -> Sweep:
    teacher = {"config": "cnn_moe_disease", "model.poolings": ("mean",)}
    alone = {
        "config": "teacher_student",
        "teacher": None,
        "losses": dict(cross_entropy=dict(weight=1.0)),
    }
    vgg10 = {"config": "triplet_dnn", "refines.model.variant": "vgg10"}
    cycles, diseases = ("icbhi/1-1", "icbhi/1-2"), ("icbhi/2-1", "icbhi/2-2")
    events, recordings = ("sprsound/1-1", "sprsound/1-2"), ("sprsound/2-1", "sprsound/2-2")
    # Each system's settings, the tasks of its published figures, and those figures.
    systems = {
        "svm": ({"config": "svm"} | FOLDS, (), ()),
        "svm-official": ({"config": "svm"}, (), ()),
        "c_dnn": ({"config": "c_dnn"} | FIFTH, cycles, (78.6, 84.0)),
        "c_dnn-official": ({"config": "c_dnn"}, (), ()),
        "cnn_moe": ({"config": "cnn_moe"} | FOLDS, cycles, (81, 86)),
        "cnn_moe-official": ({"config": "cnn_moe"}, (), ()),
        "cnn_moe_disease": ({"config": "cnn_moe_disease"} | FOLDS, diseases, (91, 92)),
        "cnn_moe_disease-official": ({"config": "cnn_moe_disease"}, (), ()),
        "teacher": (teacher | FOLDS, diseases, (91, 92)),
        "teacher_student": ({"config": "teacher_student"} | FOLDS, diseases, (88, 91)),
        "teacher_student-official": ({"config": "teacher_student"}, (), ()),
        "student_alone": (alone | FOLDS, diseases, (68, 71)),
        "cnn_dnn": ({"config": "cnn_dnn"} | FIFTH, cycles, (73, 78)),
        "cnn_dnn-official": ({"config": "cnn_dnn"}, cycles, (48, 55)),
        "triplet_dnn": ({"config": "triplet_dnn"} | FIFTH, cycles, (71, 78)),
        "triplet_dnn-official": ({"config": "triplet_dnn"}, cycles, (50, 57)),
        "triplet_vgg10": (vgg10 | FIFTH, cycles, (76, 84)),
        "inception_events": ({"config": "inception_residual"}, events, (84.9, 77.4)),
        "inception_recordings": (
            {"config": "inception_residual", "task": "sprsound/2-2"},
            recordings,
            (74.5, 53.9),
        ),
        "conv_cbam_deit": (
            {"config": "conv_cbam_deit"},
            ("icbhi/1-1", "icbhi/1-1 one-vs-rest"),
            (43.13, 57.36),
        ),
        "gfcc_mlp-kfold": ({"config": "gfcc_mlp", "split.protocol": "patient_kfold"}, (), ()),
    }
    for draw in range(DRAWS):
        settings = {"config": "gfcc_mlp", "split.seed": draw, "seeds": (0,)}
        systems[f"gfcc_mlp-{draw}"] = (settings, ("screening", "screening by patient"), (84, 100))
    return sweep(
        config="c_dnn",
        grid={"system": {name: settings for name, (settings, _, _) in systems.items()}},
        published={
            name: dict(zip(tasks, figures, strict=True))
            for name, (_, tasks, figures) in systems.items()
            if figures
        },
        note="Under random_holdout and random_kfold, a patient's recordings are in both the "
        "training set and the test set, so those Scores do not hold for a new patient.",
    )
