"""The kinds of model that a scenario can name."""

from .base import Model
from .vicsek import VicsekModel

KINDS: dict[str, type[Model]] = {
    "vicsek": VicsekModel,
}
