"""The kinetic equation with the particles' shot noise."""

from .solver import FluctuatingKinetic

__all__ = ["FluctuatingKinetic"]
