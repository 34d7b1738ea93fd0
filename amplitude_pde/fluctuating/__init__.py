"""The kinetic equation with the particles' shot noise. Its method is in the manual."""

from .solver import FluctuatingKinetic

__all__ = ["FluctuatingKinetic"]
