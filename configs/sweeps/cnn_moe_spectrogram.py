"""Which spectrogram serves best (Pham et al., 2020).

    lungjax sweep --config=cnn_moe_spectrogram --data=PATH

As in the CNN-MoE paper, it is run on the C-DNN baseline, with a random fifth as the test set.
"""

from lungjax import sweep
from lungjax.sweeps.plan import Sweep


def get_config() -> Sweep:
    names = ("log_mel", "gammatone", "mfcc")
    # The bands of the cpu size would end far too low if they were a semitone apart.
    presets = {"cpu": {"features.fmax": 2_000}, "cpu+recording": {"features.fmax": 4_000}}
    cqt = {"features.name": "cqt", "features.average": True, "presets": presets}
    return sweep(
        config="c_dnn",
        overrides={"split.protocol": "random_holdout"},
        grid={
            "task": {"cycles": {"task": "icbhi/1-1"}, "recordings": {"task": "icbhi/2-1"}},
            "features.name": {name: {"features.name": name} for name in names} | {"cqt": cqt},
        },
        published={"cycles,gammatone": {"icbhi/1-1": 78.64, "icbhi/1-2": 83.95}},
        note="The paper tests on one random fold of five. On cycles it puts gammatone 4 points "
        "above log-mel and 3.2 above MFCC; on recordings, log-mel first; and CQT last on both.",
    )
