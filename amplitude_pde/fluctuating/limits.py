"""The range in which the fluctuating kinetic equation is known to follow the particles.

docs/fluctuating.md has the evidence.
"""

import math

from ..flock import Flock
from ..initial import Resolution
from .cells import default_resolution


def doubts(flock: Flock, resolution: Resolution) -> list[str]:
    """Return a warning for each way in which the flock or the grid is outside the tested range."""
    M, speed = flock.M, flock.v0 / flock.R0
    (nx, ny), default = resolution, default_resolution(flock)
    cells_per_radius = nx * flock.R0 / flock.Lx, ny * flock.R0 / flock.Ly
    reasons = []
    if M < 5.999:
        reasons.append(f"M = {M:.3g} is under 6, where W comes out too low, by 0.04 at M = 2")
    if M > 100.001:
        reasons.append(f"M = {M:.3g} is over 100")
    if flock.noise.width * flock.eta * math.sqrt(M) < 4.3:
        reasons.append(
            "the noise is so weak that the spectrum of W(t) may be several dB off, though its mean "
            "holds"
        )
    if speed < 0.149:
        reasons.append(f"v0/R0 = {speed:.3g} is under 0.15, where it can be far off or blow up")
    if speed > 7:
        reasons.append(f"v0/R0 = {speed:.3g} is over 7")
    if flock.N / M > 600:
        reasons.append(
            "the box is large enough for bands, where W may be off by 0.03 and its spectrum by 3 dB"
        )
    if resolution != default and not all(1.45 < cells < 1.8 for cells in cells_per_radius):
        reasons.append(
            f"resolution {list(resolution)} can move W by 0.025 or more; the default is "
            f"{list(default)}"
        )
    start = "outside the range where the fluctuating kinetic equation is known to hold: "
    return [start + reason for reason in reasons]
