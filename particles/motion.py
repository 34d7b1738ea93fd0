"""What a particle does once it knows its neighbours: it turns (eqs. 2 and 74) and moves (eq. 4)."""

import math
from typing import NamedTuple

import numpy as np

from .arithmetic import cos_sin, log, random_bits, uniform
from .compiled import entry, inlined, stage
from .lanes import WIDTH, load, lowest_bit, outside, store

NOISES = ("uniform", "gaussian", "vectorial")
UNIFORM, GAUSSIAN, VECTORIAL = range(3)
# Opposite headings cancel only to round-off (sin π is 1e-16), so a sum this short counts as zero.
ZERO_SUM = 1e-12


class Rule(NamedTuple):
    """The parameters of a step, as `Vicsek` names them, in the form that compiled code takes.

    `noise` is an index into `NOISES`. The three keys select the random numbers for the noise and
    for the positions along x and y.
    """

    noise: int
    eta: float
    v0: float
    h: float
    omega: float
    backward: bool
    mixing: bool
    noise_key: np.uint64
    x_key: np.uint64
    y_key: np.uint64


@stage
def draw_noise(
    rule: Rule,
    t: int,
    identity: np.ndarray,
    count: np.ndarray,
    ux: np.ndarray,
    uy: np.ndarray,
    angle: np.ndarray,
) -> None:
    """Fill `angle` with each particle's random turn at time t, between −π and π.

    Vectorial noise instead adds a random vector, η × `count` long, to the sum (ux, uy) over a
    particle's `count` neighbours, and sets the angle to 0. Each law has a loop of its own, since a
    branch inside one would keep it from being vectorised.
    """
    key, eta = random_bits(rule.noise_key, t), rule.eta
    if rule.noise == UNIFORM:
        for i in range(len(identity)):
            angle[i] = eta * (uniform(key, identity[i]) - 0.5)
    elif rule.noise == GAUSSIAN:
        for i in range(len(identity)):
            # Box and Muller's method. The second number comes from beyond the last particle's.
            cos, _ = cos_sin(math.tau * (uniform(key, identity[i]) - 0.5))
            normal = cos * np.sqrt(-2.0 * log(1.0 - uniform(key, identity[i] + 2**32)))
            angle[i] = eta * normal - math.tau * np.rint(eta * normal / math.tau)
    else:
        for i in range(len(identity)):
            cos, sin = cos_sin(math.tau * (uniform(key, identity[i]) - 0.5))
            length = eta * count[i]
            ux[i], uy[i], angle[i] = ux[i] + length * cos, uy[i] + length * sin, 0.0


@stage
def point(angle: np.ndarray, ux: np.ndarray, uy: np.ndarray) -> None:
    """Write the unit vector at each angle, which may lie outside −π to π, to (ux, uy)."""
    for i in range(len(angle)):
        ux[i], uy[i] = cos_sin(angle[i] - math.tau * np.rint(angle[i] / math.tau))


@inlined
def _turn(
    angle: np.ndarray,
    forced: bool,
    forcing_cos: float,
    forcing_sin: float,
    old_x: np.ndarray,
    old_y: np.ndarray,
    ux: np.ndarray,
    uy: np.ndarray,
) -> None:
    """Do as `turn` does, given the cosine and sine of the forcing."""
    for i in range(len(angle)):
        x, y, own_x, own_y = ux[i], uy[i], old_x[i], old_y[i]
        if x * x + y * y < ZERO_SUM * ZERO_SUM:
            x, y = own_x, own_y
        scale = 1.0 / np.sqrt(x * x + y * y)
        if forced:
            x, y = x * forcing_cos - y * forcing_sin, x * forcing_sin + y * forcing_cos
        cos, sin = cos_sin(angle[i])
        ux[i], uy[i] = scale * (x * cos - y * sin), scale * (x * sin + y * cos)


@stage
def turn(
    rule: Rule,
    t: int,
    angle: np.ndarray,
    old_x: np.ndarray,
    old_y: np.ndarray,
    ux: np.ndarray,
    uy: np.ndarray,
) -> None:
    """Replace each sum (ux, uy) of neighbours' headings by the particle's new unit heading.

    The sum is normalised, and turned by `angle` and by the forcing h cos(ωt) (eq. 74). Where the
    sum is zero, the particle's old heading (old_x, old_y) stands in for it.
    """
    forcing = rule.h * np.cos(rule.omega * t)
    if forcing:  # each call is compiled to a loop without the choice
        _turn(angle, True, np.cos(forcing), np.sin(forcing), old_x, old_y, ux, uy)
    else:
        _turn(angle, False, 1.0, 0.0, old_x, old_y, ux, uy)


@inlined
def _wrap(x: float, length: float) -> tuple[float, float]:
    """Return the periodic image of x in [0, length), and the number of box lengths subtracted."""
    boxes = np.floor(x / length)
    x -= boxes * length
    if x >= length:  # −5e-17 + length rounds to length
        return 0.0, boxes + 1.0
    return (x if x > 0.0 else 0.0), boxes


@stage
def move(
    old: np.ndarray,
    heading: np.ndarray,
    v0: float,
    length: float,
    identity: np.ndarray,
    new: np.ndarray,
    image: np.ndarray,
) -> None:
    """Write the coordinates `old` + v0 · `heading` along one axis to `new`, wrapped into the box.

    Each crossing of the box's edge is added to `image`, at the particle's original number.
    """
    for first in range(0, len(identity), 64):
        # A bit for each particle that leaves the box, since a branch for each is mispredicted.
        end, leaving = min(first + 64, len(identity)), 0
        vector_end = end - (end - first) % WIDTH
        for i in range(first, vector_end, WIDTH):
            moved = load(old, i) + v0 * load(heading, i)
            store(new, i, moved)
            leaving |= outside(moved, 0.0, length) << (i - first)
        for i in range(vector_end, end):
            new[i] = old[i] + v0 * heading[i]
            leaving |= int(not 0.0 <= new[i] < length) << (i - first)
        while leaving:
            at = np.uint64(first + lowest_bit(leaving))
            new[at], boxes = _wrap(new[at], length)
            image[identity[at]] += int(boxes)
            leaving &= leaving - 1


@entry
def draw(key: np.uint64, t: int, length: float, identity: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with a random number in [0, length) for each particle in `identity`.

    A number depends only on `key`, the time t and the particle's original number.
    """
    key = random_bits(key, t)
    for i in range(len(identity)):
        out[i] = length * uniform(key, identity[i])
