"""RespireNet on ICBHI cycles (Gairola et al., 2021, https://arxiv.org/abs/2011.00196).

    python run.py --config=configs/respirenet.py --data=PATH

Published: 55.7. At cpu size it takes five minutes on one core, and scores 49 on our part of ICBHI
and 74 on sprsound/1-2: see docs/baselines.md. It downloads its ImageNet weights.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    small = dict(
        patches=dict(frames=64, overlap=0.5, repeat_to=0.0),
        sampler=dict(power=0.5, normal_share=0.8),
        augmentations=dict(concatenate=dict(chance=0.2)),
    )
    return experiment(
        task="icbhi/1-1",
        features=dict(name="log_mel", sample_rate=4_000, bands=64, window=256, hop=128, fmin=50),
        patches=dict(frames=250, repeat_to=8.0, standardize=False),
        model=dict(name="respirenet", weights="timm/resnet34.a1_in1k"),
        sampler=dict(name="balanced"),
        augmentations=dict(concatenate=dict(chance=0.5)),
        # Class weights of 0.1, 0.3, 0.3 and 0.3, over their mean.
        losses=dict(cross_entropy=dict(weight=1.2, normal_weight=1 / 3)),
        optimizer=dict(name="sgd", learning_rate=1e-3, l2=5e-4, options=dict(momentum=0.9)),
        batch_size=64,
        epochs=200,
        validations=100,
        presets=dict(
            cpu=quick(
                **small,
                model=dict(
                    weights="timm/resnet18.a1_in1k", blocks=(2, 2, 2, 2), enlarge=1, dropout=0.1
                ),
                freeze=("resnet/conv1/*", "resnet/bn1/*", "resnet/layer4_?/conv*"),
                freeze_statistics=False,
                optimizer=dict(name="adamw", learning_rate=1e-3, l2=0.0, options={}),
                validations=1,
                steps=600,
            ),
            demo=quick(
                **small,
                model=dict(weights="", blocks=(1, 1, 1), width=0.25, enlarge=1, dropout=0.1),
                optimizer=dict(name="adamw", l2=0.0, options={}),
                steps=300,
            ),
        ),
    )
