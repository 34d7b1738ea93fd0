"""Measuring the coefficients of the amplitude equations on particles: arrays in, numbers out.

`filtering` turns particles into smooth fields, `regression` finds the coefficients that best give
the fields' rate of change, and `matching` adjusts them until solved equations have the
particles' statistics. `curves` does so for several noises at once.
docs/guide/fit.md describes the method.
"""
