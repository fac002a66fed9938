"""BEATs with patient-aware feature alignment (Jeong and Kim, 2025, https://arxiv.org/abs/2505.23834).

    python run.py --config=configs/beats_pafa.py --data=PATH --config.model.weights=CHECKPOINT.pt

Published: 64.8. We have never run the published weights: see configs/beats.py and
docs/baselines.md.
"""

from ml_collections import ConfigDict

from lungjax import load_config


def get_config() -> ConfigDict:
    config = load_config("beats")
    config.losses.pafa = dict(weight=1.0, cohesion=50.0, alignment=0.0005)
    return config
