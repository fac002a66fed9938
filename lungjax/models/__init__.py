"""The classifiers, by the names that configs give them."""

from lungjax.models.base import Model, Outputs
from lungjax.models.c_dnn import CDNN
from lungjax.models.cnn_moe import CNNMoE
from lungjax.models.student import Student

MODELS: dict[str, type[Model]] = {
    "c_dnn": CDNN,
    "cnn_moe": CNNMoE,
    "student": Student,
}

__all__ = ["MODELS", "Model", "Outputs"]
