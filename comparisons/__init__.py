"""Statistics, spectra and reports, computed from the records of runs in memory."""

from .fields import from_particles
from .pairs import Comparison, compare
from .records import Record
from .stats.estimate import Estimate
from .stats.means import mean_with_error
from .stats.spectra import Distance, Spectrum, distance, welch

__all__ = [
    "Comparison",
    "Distance",
    "Estimate",
    "Record",
    "Spectrum",
    "compare",
    "distance",
    "from_particles",
    "mean_with_error",
    "welch",
]
