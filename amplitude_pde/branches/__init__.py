"""Travelling bands and Carleman cycles as exact solutions, followed along a parameter.

`nearflock.branch` computes them, and returns the classes that are listed here.
"""

from .results import Band, BandBranch, Bending, Binodal, Cycle, CycleBranches

__all__ = ["Band", "BandBranch", "Bending", "Binodal", "Cycle", "CycleBranches"]
