"""The statistics that a fit matches, measured alike on particles and on solved equations."""

import math

import numpy as np

from amplitude_pde.fit.matching import Target
from comparisons.records import Record, has_flock
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import mean_with_error

from .measure import LONG_WAVES, density_waves, wave_power

# Beside the data's own errors, what the equations cannot be expected to meet: in mean W, in the
# speed of the density waves, and as a fraction of a power.
W_FLOOR, SPEED_FLOOR, POWER_FLOOR = 0.0015, 0.02, 0.1
# How far each can change and still follow the coefficients about linearly.
W_RANGE, SPEED_RANGE, POWER_RANGE = 0.025, 0.2, 0.4


def targets(record: Record, r2: Estimate, filter_length: float) -> list[Target] | None:
    """Measure the statistics that a fit matches.

    Args:
        record: A run with `W`, `Zx`, `Zy` and the longest waves in `rho_k`, sampled at every step.
        r2: The variance of its density; for particles, that of the filtered density.
        filter_length: The length over which particles are smoothed.

    Returns:
        Mean W, `wave_speed_along_flock`, the eight bands of the spectrum of W(t), the power of each
        kind of `LONG_WAVES`, and `r2`. None if W(t) has no spectrum.
    """
    bands = record.spectrum.bands() if record.spectrum else None
    if not (record.W and bands):
        return None
    speed = wave_speed_along_flock(record)
    wave_powers = [wave_power(record, filter_length, waves) for waves in LONG_WAVES]
    return [
        Target(record.W.mean, math.hypot(record.W.error, W_FLOOR), W_RANGE),
        Target(speed.mean, math.hypot(speed.error, SPEED_FLOOR), SPEED_RANGE),
        *map(_power_target, [*map(Estimate, *bands), *wave_powers, r2]),
    ]


def wave_speed_along_flock(record: Record) -> Estimate:
    """The mean velocity of the two longest density waves along the flock's heading, over v0.

    It is 0 if sound runs equally with the flock and against it, and grows as the forward wave takes
    over. In a larger box that wave grows towards a band, so this tells how much order it will add.
    The record must be sampled at every step.
    """
    assert has_flock(record)
    waves = density_waves(record, filter_length=0)
    k = record.flock.wave_vector(*np.transpose(LONG_WAVES[0]))
    heading = np.exp(1j * np.arctan2(record.settled("Zy"), record.settled("Zx")))
    along_flock = (heading[:, 1:, None] * k.conj()).real / abs(k)
    # A wave of speed c turns its phase by −kc in a step. Each step is weighted by the wave's power.
    turn = (waves[:, :-1] * waves[:, 1:].conj()).imag
    flux = (turn / (abs(k) * record.flock.v0) * along_flock).sum(axis=2)
    power = (abs(waves[:, 1:]) ** 2).sum(axis=2)
    speed = flux.mean() / power.mean()
    # Flux and power rise and fall together, which this form of their ratio allows for.
    return mean_with_error(speed + (flux - speed * power) / power.mean())


def _power_target(power: Estimate) -> Target:
    tolerance = math.hypot(power.error / power.mean, POWER_FLOOR)
    return Target(power.mean, tolerance, POWER_RANGE, is_power=True)
