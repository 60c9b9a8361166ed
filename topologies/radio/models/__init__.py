"""The channel models of 3GPP TR 38.901, by the name that `radio.model` takes."""

from topologies.radio.models.base import Model
from topologies.radio.models.rma import RuralMacro
from topologies.radio.models.uma import UrbanMacro
from topologies.radio.models.umi import UrbanMicro

MODELS: dict[str, Model] = {
    "uma": UrbanMacro(),
    "umi": UrbanMicro(),
    "rma": RuralMacro(),
}
