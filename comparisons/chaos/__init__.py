"""Lyapunov exponents and regimes, from the record of a Carleman run."""

from .exponents import kaplan_yorke, lyapunov_exponents
from .maxima import Maxima, maxima_of
from .regime import Verdict, classify

__all__ = ["Maxima", "Verdict", "classify", "kaplan_yorke", "lyapunov_exponents", "maxima_of"]
