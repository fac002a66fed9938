"""Published systems for classifying lung sounds. A research tool, not a medical device.

The names in `__all__` are the public interface. They load on first use, so that importing the
package starts no JAX and changes no setting of the process.
"""

import importlib
from typing import Any

from lungjax import compat  # noqa: F401  (It makes the released modules importable.)

__version__ = "0.2.0"

_HOMES = {
    "InputError": "lungjax.io.errors",
    "audit": "lungjax.data.auditing",
    "available": "lungjax.listing",
    "calibrate": "lungjax.runs.calibrate",
    "compare": "lungjax.evaluation.comparing",
    "embed": "lungjax.runs.embed",
    "evaluate": "lungjax.runs.evaluate",
    "experiment": "lungjax.config",
    "load": "lungjax.inference.saved_model",
    "load_config": "lungjax.config_files",
    "predict": "lungjax.runs.predict",
    "quick": "lungjax.config",
    "report": "lungjax.reporting.report",
    "run_sweep": "lungjax.sweeps.run",
    "score": "lungjax.runs.score",
    "splits": "lungjax.runs.splits",
    "stage": "lungjax.config",
    "sweep": "lungjax.sweeps.plan",
    "train": "lungjax.runs.train",
}
_MODULES = ("encoders", "export", "features", "losses", "models")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"lungjax.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'lungjax' has no attribute '{name}'")
