"""Triplet-DNN, a two-stage cascade on ICBHI cycles
(Pham et al., 2021, https://cms.memyc.org/erweiterungen/my-conference/?article=322).

    python run.py --config=configs/triplet_dnn.py --data=PATH

The paper reports 50 on the official split. With --size=cpu, it takes 6 minutes on one core, and
scores 51 on our part of ICBHI. With --config.split.protocol=random_holdout, the paper has 71 and
we have 77. Its variants: --config.refines.model.variant=vgg10.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick, stage


def get_config() -> ConfigDict:
    return experiment(
        task="icbhi/1-1",
        split=dict(validation_share=0.0),
        features=dict(name="gammatone", sample_rate=16_000, bands=64, window=1024, hop=400),
        patches=dict(frames=128, repeat_to=5.0),
        refines=stage(
            classes=("normal", "crackle", "wheeze"),
            model=dict(name="triplet_dnn", variant="baseline"),
            sampler=dict(name="triplets"),
            augmentations=dict(mixup=dict(alpha=1.0, pairing="within")),
            losses=dict(
                # The focal term is a mean over the three streams, and the paper takes their sum.
                focal=dict(weight=3 * 0.8, alpha=0.25, gamma=2.0),
                triplet=dict(weight=0.2, margin=0.3, on="probabilities"),
            ),
            optimizer=dict(learning_rate=1e-4),
            batch_size=3 * 100,
            epochs=3 * 100,  # Each stream gets a third of a batch.
            select="last",
        ),
        classes=("crackle", "wheeze", "both"),
        model=dict(name="mlp", hidden=(128, 128), dropout=0.3),
        losses=dict(cross_entropy=dict(weight=1.0)),
        optimizer=dict(learning_rate=1e-4),
        batch_size=100,
        epochs=100,
        select="last",
        presets=dict(
            cpu=quick(
                features=dict(sample_rate=4_000, bands=32, window=256, hop=128),
                patches=dict(frames=64, overlap=0.5),
                refines=quick(
                    # With dropout, narrow streams learn very slowly.
                    model=dict(width=0.25, dropouts=(0, 0, 0, 0, 0)),
                    augmentations=dict(mixup=dict(alpha=0.2)),
                    batch_size=96,
                    epochs=42,
                ),
                model=dict(width=1.0),
                sampler=dict(name="balanced", power=0.5),
                epochs=7,
            ),
            demo=quick(
                split=dict(validation_share=0.15),
                model=dict(width=0.5),
                batch_size=16,
                steps=150,
                refines=quick(batch_size=24, steps=400),
            ),
        ),
    )
