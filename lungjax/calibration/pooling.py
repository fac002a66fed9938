"""How a joint task pools its patches' probabilities, and calibrates them for one of its parts.

A wheeze in one breath makes a wheezy recording, so the patches are not averaged. The evidence
for crackles, for wheezes and for poor quality is pooled by a power mean, which leans towards the
strongest patches, and is then calibrated.
"""

from dataclasses import dataclass

import numpy as np

from lungjax.tasks.base import Task
from lungjax.tasks.items import PatchIndex
from lungjax.tasks.sounds import KINDS, TRAITS, kind_index

EPSILON = 1e-5


@dataclass(frozen=True)
class Calibration:
    """A few numbers, fitted on patients that the network was not trained on.

    Attributes:
        power: Of the mean over patches.
        slopes: On the log-odds of each of the three traits.
        biases: On the logit of each of `KINDS`.
    """

    power: float = 1.0
    slopes: tuple[float, ...] = (1.0,) * TRAITS.shape[1]
    biases: tuple[float, ...] = (0.0,) * len(KINDS)

    def pool(
        self, own: Task, patches: PatchIndex, probabilities: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pools the `[patches, classes]` probabilities of the model's own task.

        Returns:
            `[items, 3]` log-odds of the traits, and each class's `[items, classes]` share of
            its kind.
        """
        kinds = kinds_of(own)
        traits = patches.average((probabilities @ TRAITS[kinds]) ** self.power) ** (1 / self.power)
        traits, means = traits.clip(EPSILON, 1 - EPSILON), patches.average(probabilities) + EPSILON
        return np.log(traits / (1 - traits)), means / (means @ (kinds[:, None] == kinds))

    def apply(self, own: Task, task: Task, odds: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """What `pool` gave, to `[items, classes]` probabilities of `task`."""
        logits = ((odds * self.slopes) @ TRAITS.T + self.biases)[:, kinds_of(own)]
        merged = (np.exp(logits - logits.max(axis=1, keepdims=True)) * shares) @ own.merging(task)
        return merged / merged.sum(axis=1, keepdims=True)


def kinds_of(task: Task) -> np.ndarray:
    """`[classes]`: the place of each class in `KINDS`."""
    return np.array([kind_index(name) for name in task.classes])
