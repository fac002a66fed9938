"""From a sound to what a network is given, and to its embedding. No sound is rejected here."""

from pathlib import Path
from typing import TYPE_CHECKING

import jax
import numpy as np

from lungjax import audio, devices
from lungjax.data.clips import Clips
from lungjax.data.front_end import FrontEnd
from lungjax.data.patches import PatchSet
from lungjax.inference.network import forward
from lungjax.settings import require

if TYPE_CHECKING:
    from lungjax.inference.classifier import Classifier

Sound = str | Path | np.ndarray


def features_of(front_end: FrontEnd, sound: Sound, sample_rate: float | None = None) -> Clips:
    """The whole sound as one clip. A long file's features are computed as they are read."""
    if isinstance(sound, str | Path):
        samples, _ = audio.stream(Path(sound), front_end.rate)
    else:
        require(sample_rate and sample_rate > 0, "Samples need their positive sample_rate.")
        rate = sample_rate or front_end.rate
        samples = audio.resample(audio.mix_down(sound, rate), rate, front_end.rate)
    features = front_end.on_demand(samples)
    return Clips(features, np.array([0, len(features)]))  # type: ignore[arg-type]


def patches_of(model: "Classifier", clips: Clips) -> PatchSet:
    every = np.arange(len(clips.offsets) - 1)
    return PatchSet.of(clips, every, model.front_end.patches, model.scale)


def embeddings_of(model: "Classifier", clips: Clips) -> np.ndarray:
    """`[clips, size]`: the mean of the network's `embedding` over each clip's patches."""
    mesh = devices.make_mesh(jax.local_devices()[:1])
    return forward(model.network, patches_of(model, clips), mesh).embeddings.astype(np.float32)
