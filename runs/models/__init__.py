"""The kinds of model that a scenario can name."""

from .amplitude import AmplitudeModel
from .base import Model
from .carleman import CarlemanModel
from .kinetic import KineticModel
from .vicsek import VicsekModel

KINDS: dict[str, type[Model]] = {
    "amplitude": AmplitudeModel,
    "kinetic": KineticModel,
    "vicsek": VicsekModel,
    "carleman": CarlemanModel,
}
