"""Pretrain CNN6 on audio without labels, by contrasting patches of recordings
(COLA: Saeed et al., 2021, https://arxiv.org/abs/2010.10915, with SimCLR's loss).

    python run.py --config=configs/pretrain.py --data=FOLDER --size=cpu --workdir=runs/pretrain

Then train cnn6 at the same size, or finetune, with --config.init_from=runs/pretrain. The test sets
of corpora are never heard. docs/pretraining.md has the method.
"""

from ml_collections import ConfigDict

from lungjax import experiment, load_config, quick


def get_config() -> ConfigDict:
    small = dict(
        features=dict(sample_rate=4_000, bands=32, window=256, hop=128),
        patches=dict(frames=64),
        batch_size=64,
    )
    return experiment(
        task="unlabelled",
        # The front end and the network are those of the config cnn6, at each size.
        features=load_config("cnn6").features.to_dict(),
        patches=dict(frames=128, overlap=0.5, fade=1 / 16),
        model=dict(name="cnn6"),
        sampler=dict(name="pairs", reach=0),
        augmentations=dict(freq_mixstyle=dict(chance=1.0), spec_augment=dict(bands=0.15)),
        losses=dict(nt_xent=dict(temperature=0.2, hidden=512, size=128)),
        optimizer=dict(learning_rate=1e-3, schedule="cosine", warmup=0.05, weight_decay=0.01),
        batch_size=512,
        epochs=400,
        select="last",
        presets=dict(cpu=quick(**small, steps=3000), demo=quick(**small, steps=150)),
    )
