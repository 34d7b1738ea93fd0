"""Statistics, spectra and reports, from records in memory."""

from .matching import Comparison, compare
from .records import Record
from .spectra import Distance, Spectrum, distance, welch
from .statistics import Estimate, mean_with_error

__all__ = [
    "Comparison",
    "Distance",
    "Estimate",
    "Record",
    "Spectrum",
    "compare",
    "distance",
    "mean_with_error",
    "welch",
]
