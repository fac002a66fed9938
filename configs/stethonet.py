"""StethoNet on all three corpora: normal, crackle, wheeze, both or poor quality, in any sound.

    python run.py --config=configs/stethonet.py --data=PATH

It takes about half an hour on one core. With real sounds laid over the lungs, it ships as the model
`stethonet`, the default of `lungjax predict`. docs/stethonet.md has that command and its Scores.
"""

from ml_collections import ConfigDict

from lungjax import experiment


def get_config() -> ConfigDict:
    return experiment(
        task="sounds",
        features=dict(
            name="log_mel+transients",
            sample_rate=4_000,
            band_pass=(60, 2_000),
            bands=48,
            window=192,
            hop=64,
            fmin=50,
            fmax=1_800,
        ),
        patches=dict(frames=128, overlap=0.5, fill="silence", remove_dc=True, standardize=False),
        split=dict(validation_share=0.0, calibration_folds=2, weak_labels=True),
        model=dict(name="stethonet", dynamic_range_db=24.0),
        breathing="stethonet",
        hook_settings=dict(edges="half_peak", least_probability=0.35, least_seconds=3.0),
        stretch=16.0,
        link_calibrations=True,
        sampler=dict(name="balanced", power=0.5),
        augmentations=dict(
            distractors=dict(kinds=("noise",), chance=0.3, loudest=6.0, count=100),
            added_sounds=dict(breaths=0.375, crackles=0.1, wheezes=0.1),
            shift=dict(bands=1),
            stethoscope=dict(gain=15.0, colour=6.0, hiss=0.3),
        ),
        losses=dict(cross_entropy=dict(weight=1.0), frames=dict(weight=2.0)),
        optimizer=dict(learning_rate=3e-3, schedule="cosine", warmup=0.05, weight_decay=0.05),
        batch_size=32,
        steps=4_500,
        validations=1,
        select="last",
        presets=dict(
            cpu={},
            demo=dict(
                split=dict(validation_share=0.15, calibration_folds=0),
                augmentations=dict(distractors=dict(count=8)),
                breathing="",
                steps=300,
            ),
        ),
    )
