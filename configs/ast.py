"""The Audio Spectrogram Transformer on ICBHI cycles
(Bae et al., 2023, https://arxiv.org/abs/2305.14032).

    python run.py --config=configs/ast.py --data=PATH

Published: 59.6. At cpu size it takes three minutes on one core, and scores 54 on our part of ICBHI
and 76 on sprsound/1-2: see docs/baselines.md. It downloads its pretrained weights.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    small = dict(
        features=dict(sample_rate=4_000, bands=32, window=160, hop=64, fmin=50),
        patches=dict(frames=128, overlap=0.5, repeat_to=0.0, standardize=True),
        sampler=dict(name="balanced", power=0.5, normal_share=0.5),
        augmentations=dict(spec_augment=dict(bands=0.1, frames=0.1)),
        batch_size=16,
        validations=1,
    )
    return experiment(
        task="icbhi/1-1",
        features=dict(name="kaldi_fbank", sample_rate=16_000, bands=128, window=400, hop=160),
        patches=dict(frames=798, repeat_to=7.98, fade=1 / 16, standardize=False),
        model=dict(name="ast", weights="MIT/ast-finetuned-audioset-10-10-0.4593"),
        augmentations=dict(spec_augment=dict(bands=47 / 128, frames=159 / 798)),
        losses=dict(cross_entropy=dict(weight=1.0)),
        # The authors' rate is 5e-5, and their averaging of the weights halves each update.
        optimizer=dict(learning_rate=2.5e-5, schedule="cosine", l2=1e-6),
        batch_size=8,
        epochs=50,
        validations=50,
        presets=dict(
            cpu=quick(
                **small,
                model=dict(weights="google/vit-base-patch16-224", depth=3, stride=16),
                optimizer=dict(learning_rate=2e-4),
                steps=400,
            ),
            demo=quick(
                **small,
                model=dict(weights="", depth=2, heads=4, stride=16),
                optimizer=dict(learning_rate=1e-3),
                steps=600,
            ),
        ),
    )
