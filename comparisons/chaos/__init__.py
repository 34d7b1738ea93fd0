"""Lyapunov exponents and regimes, from the record of a Carleman run."""

from .regime import Verdict, classify

__all__ = ["Verdict", "classify"]
