"""Pure per-example losses, and their weighted sum.

The names of a loss's positional arguments say what it is given. First comes one of a model's
`logits` `[batch, classes]`, `embeddings` `[batch, size]` or `frame_logits`. Then come any of:

- the arrays of the batch, such as `targets`, `frame_targets`, `patient` and `device`;
- `labelled`: `[batch]`, whether a row has a target;
- `counts`: `[classes]` training items, and `num_devices`, the training set's;
- `head`: dense layers of the loss's own, as `head(x, *sizes)`. They train, and are not saved;
- `teacher`: the teacher's output of the same name.

Its keyword arguments are its settings. A loss that takes `targets`, and not `labelled`, counts as
zero on unlabelled rows.
"""

from lungjax.losses.functions import (
    LOSSES,
    class_balanced,
    contrastive,
    cross_entropy,
    distillation,
    focal,
    frames,
    hinge,
    kl,
    triplet,
)
from lungjax.losses.projected import device_adversarial, nt_xent, pafa, patch_mix, supcon
from lungjax.losses.terms import weighted_sum

__all__ = [
    "LOSSES",
    "class_balanced",
    "contrastive",
    "cross_entropy",
    "device_adversarial",
    "distillation",
    "focal",
    "frames",
    "hinge",
    "kl",
    "nt_xent",
    "pafa",
    "patch_mix",
    "supcon",
    "triplet",
    "weighted_sum",
]
