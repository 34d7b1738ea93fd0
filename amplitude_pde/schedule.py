"""A strength of noise that changes in time."""

from bisect import bisect_right
from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    """The noise η as a function of time: straight lines between knots, and constant after them.

    Two knots at the same time make a jump, at which the later knot's value holds.

    Attributes:
        knots: The pairs (t, η), with t in Vicsek steps. The first is at t = 0, and the times
            never decrease.

    Examples:
        >>> schedule = Schedule(((0, 4.0), (10, 5.0), (10, 3.0)))
        >>> schedule.eta_at(5), schedule.eta_at(10), schedule.eta_at(99)
        (4.5, 3.0, 3.0)
    """

    knots: tuple[tuple[float, float], ...]

    def eta_at(self, t: float) -> float:
        """Return the noise η at the time t ≥ 0."""
        following = self._first_knot_after(t)
        start, eta = self.knots[following - 1]
        if following == len(self.knots):
            return eta
        end, final_eta = self.knots[following]
        return eta + (final_eta - eta) * ((t - start) / (end - start))

    def held_until(self, t: float) -> float:
        """Return a time before which η keeps the value that it has at t.

        That time is t itself during a ramp, the next knot's on a plateau, and infinite at the end.
        """
        following = self._first_knot_after(t)
        if following == len(self.knots):
            return float("inf")
        end, final_eta = self.knots[following]
        return end if final_eta == self.knots[following - 1][1] else t

    @property
    def eta_range(self) -> tuple[float, float]:
        """The lowest and the highest η of any knot."""
        etas = [eta for _, eta in self.knots]
        return min(etas), max(etas)

    def _first_knot_after(self, t: float) -> int:
        """Return the index of the first knot later than t, or the number of knots if none is."""
        return bisect_right(self.knots, t, key=lambda knot: knot[0])
