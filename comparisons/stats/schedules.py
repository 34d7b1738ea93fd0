"""The stretches of time in which a scheduled noise is held."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple


class Hold(NamedTuple):
    """A stretch from the time `start` to the time `end`, in which the noise stays at `eta`."""

    start: float
    end: float
    eta: float


def holds(knots: Sequence[tuple[float, float]]) -> list[Hold]:
    """Return the longest stretches of constant noise in a schedule of knots (t, η), in order.

    The last stretch has no end, since the noise is held after the last knot.
    """
    stretches: list[Hold] = []
    for (start, eta), (end, next_eta) in pairwise([*knots, (math.inf, knots[-1][1])]):
        if eta != next_eta or start == end:
            continue
        if stretches and (stretches[-1].end, stretches[-1].eta) == (start, eta):
            start = stretches.pop().start
        stretches.append(Hold(start, end, eta))
    return stretches


def describe_schedule(knots: Sequence[tuple[float, float]]) -> str:
    """Return the knots (t, η) as text, such as "(0, 4.4), (500, 3.5)"; of many, only the ends."""
    texts = [f"({t:g}, {eta:.4g})" for t, eta in knots]
    return ", ".join(texts if len(texts) <= 8 else [*texts[:4], "…", *texts[-2:]])
