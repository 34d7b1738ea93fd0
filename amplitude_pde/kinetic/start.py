# MOVED
from ..profiles import initial_harmonics as initial_harmonics
from .uniform import ordered_harmonics as ordered_harmonics
