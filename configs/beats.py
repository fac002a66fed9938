"""BEATs, fine-tuned on ICBHI cycles (Jeong and Kim, 2025, https://arxiv.org/abs/2505.23834).

    python run.py --config=configs/beats.py --data=PATH --config.model.weights=CHECKPOINT.pt

Published: 63.5. The checkpoint is BEATs_iter3_plus_AS2M.pt, from
https://github.com/microsoft/unilm/tree/master/beats. We have never run those weights. The cpu and
demo sizes train a small network from scratch: see docs/baselines.md.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    small = dict(
        patches=dict(frames=128, repeat_to=0.0, standardize=True),
        model=dict(weights="", width=1 / 12, depth=2, heads=4, position_taps=17, position_groups=4),
        sampler=dict(name="balanced", power=0.5, normal_share=0.5),
        optimizer=dict(learning_rate=1e-3),
        batch_size=16,
        validations=1,
    )
    return experiment(
        task="icbhi/1-1",
        features=dict(
            name="kaldi_fbank",
            sample_rate=16_000,
            bands=128,
            window=400,
            hop=160,
            taper="povey",
            amplitude=2**15,
            mean=15.41663,
            std=6.55582,
        ),
        # Five seconds hold 31 whole squares of 16 frames.
        patches=dict(frames=496, repeat_to=4.96, standardize=False),
        model=dict(name="beats", weights="BEATs_iter3_plus_AS2M.pt"),
        losses=dict(cross_entropy=dict(weight=1.0)),
        # The authors' rate is 5e-5, and their averaging of the weights halves each update.
        optimizer=dict(learning_rate=2.5e-5, schedule="cosine", l2=1e-6),
        batch_size=32,
        epochs=100,
        validations=100,
        presets=dict(cpu=quick(**small, steps=2000), demo=quick(**small, steps=600)),
    )
