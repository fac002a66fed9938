"""The classifiers, by the names that configs give them."""

from lungjax.models.ast import AST
from lungjax.models.base import Model, Outputs
from lungjax.models.beats import BEATs
from lungjax.models.breath_net import BreathNet
from lungjax.models.c_dnn import CDNN
from lungjax.models.cnn6 import CNN6
from lungjax.models.cnn_dnn import CNNDNN
from lungjax.models.cnn_moe import CNNMoE
from lungjax.models.conv_cbam_deit import ConvCBAMDeiT
from lungjax.models.inception_residual import InceptionResidual
from lungjax.models.linear import Linear
from lungjax.models.mlp import MLP
from lungjax.models.random_features import RandomFeatures
from lungjax.models.respirenet import RespireNet
from lungjax.models.stethonet import StethoNet
from lungjax.models.student import Student
from lungjax.models.triplet_dnn import TripletDNN

MODELS: dict[str, type[Model]] = {
    "c_dnn": CDNN,
    "cnn_moe": CNNMoE,
    "student": Student,
    "cnn_dnn": CNNDNN,
    "triplet_dnn": TripletDNN,
    "inception_residual": InceptionResidual,
    "mlp": MLP,
    "linear": Linear,
    "conv_cbam_deit": ConvCBAMDeiT,
    "cnn6": CNN6,
    "respirenet": RespireNet,
    "ast": AST,
    "beats": BEATs,
    "random_features": RandomFeatures,
    "stethonet": StethoNet,
    "breath_net": BreathNet,
}

__all__ = ["MODELS", "Model", "Outputs"]
