"""Random changes to a batch, as pure functions `(key, batch) -> batch` inside the train step."""

from collections.abc import Callable

from lungjax.data.augmentations.added_sounds import added_sounds
from lungjax.data.augmentations.basic import mixup, shift, spec_augment, stethoscope, tempo
from lungjax.data.augmentations.editing import loop, recorder
from lungjax.data.augmentations.mixing import concatenate, freq_mixstyle, patch_mix, two_views
from lungjax.data.augmentations.other_sounds import distractors, other_sounds
from lungjax.data.batch import Batch

AUGMENTATIONS: dict[str, Callable[..., Batch]] = {
    "added_sounds": added_sounds,
    "concatenate": concatenate,
    "distractors": distractors,
    "freq_mixstyle": freq_mixstyle,
    "loop": loop,
    "mixup": mixup,
    "other_sounds": other_sounds,
    "patch_mix": patch_mix,
    "recorder": recorder,
    "shift": shift,
    "spec_augment": spec_augment,
    "stethoscope": stethoscope,
    "tempo": tempo,
    "two_views": two_views,
}
