"""Convolutions, CBAM and a pretrained DeiT on ICBHI cycles
(Neto et al., https://scholar.google.com/scholar?q=Neto+Convolution-Vision+Transformer+Lung+Sound).

    python run.py --config=configs/conv_cbam_deit.py --data=PATH

The paper reports 57.36, a one-against-rest mean; its confusion matrix gives an ICBHI Score of
43.13. With --size=cpu and --config.model.weights=google/vit-base-patch16-224, it takes 8 minutes on
one core, and gives 62 and 50 on our part of ICBHI. Weights come from the Hugging Face Hub, or from
a folder. The demo size is a tiny transformer from scratch, with no pretrained weights.
"""

from ml_collections import ConfigDict

from lungjax import experiment, quick


def get_config() -> ConfigDict:
    return experiment(
        task="icbhi/1-1",
        split=dict(validation_share=0.0),
        features=dict(
            name="mfcc+log_mel+cqt",
            sample_rate=22_050,
            band_pass=(100, 2_000),
            bands=96,
            window=2048,
            fft=2048,
            hop=512,
            taper="hamming",
            htk=True,
            average=True,
        ),
        patches=dict(frames=431, repeat_to=10.0),
        model=dict(name="conv_cbam_deit", weights="timm/deit_base_patch16_224.fb_in1k"),
        losses=dict(class_balanced=dict(weight=1.0, beta=0.99)),
        optimizer=dict(learning_rate=1e-4),
        batch_size=32,
        epochs=100,
        select="last",
        presets=dict(
            cpu=quick(
                features=dict(sample_rate=4_000, bands=64, window=256, fft=512, hop=192, fmin=60),
                patches=dict(frames=64, repeat_to=0.0),
                model=dict(width=1.0, image_size=64),
                losses=dict(class_balanced=dict(beta=0.999)),
                freeze=("transformer/[pc]*", "transformer/block_?/*"),
                freeze_statistics=False,
                optimizer=dict(learning_rate=3e-4),
                epochs=3,
            ),
            demo=quick(
                split=dict(validation_share=0.15),
                patches=dict(frames=128, repeat_to=0.0, overlap=0.5),
                model=dict(weights="", width=0.25, image_size=64, dim=256, depth=2, heads=4),
                batch_size=16,
                steps=400,
            ),
        ),
    )
