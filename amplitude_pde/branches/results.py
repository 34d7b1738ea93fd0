"""What continuation finds: bands and cycles, and the branches that they form."""

from dataclasses import dataclass, field
from itertools import groupby

from ..flock import Flock
from ..numerics.arrays import Array, Complex


@dataclass(frozen=True, eq=False)
class Band:
    """A band that travels along x without changing its shape.

    Attributes:
        eta: The noise η, in radians.
        W: The polarisation: the mean current over the mean density ρ0.
        speed: The distance that the band moves in a step.
        r_min: The lowest density less ρ0, in particles per unit area.
        r_max: The highest density less ρ0.
        stable: Whether all disturbances that do not depend on y decay. It is false at a fold and
            at a Hopf point, where one is neutral.
        growth_rate: The largest growth rate of those disturbances, per step, leaving out a shift
            of the band and a change of its mass.
        r: The density less ρ0 at evenly spaced points from x = 0, shaped (point,).
        w: The current along x at the same points, in particles per unit area.
    """

    eta: float
    W: float
    speed: float
    r_min: float
    r_max: float
    stable: bool
    growth_rate: float
    r: Array = field(repr=False)
    w: Array = field(repr=False)


@dataclass(frozen=True, eq=False)
class Bending:
    """How a band responds to waves along its length, which have the wavenumber q along y.

    Attributes:
        narrowest_box: The side Ly above which a wave grows; infinite if none was found to grow.
        critical_wavenumber: The largest q that grows, 2π/`narrowest_box`, in radians per unit
            length.
        fastest_wavenumber: The q that grows fastest; 0 if none grows.
        fastest_rate: The growth rate at that q, per step; 0 if none grows.
        wavenumbers: The values of q that were tried, in rising order.
        rates: The largest growth rate at each.
    """

    narrowest_box: float
    critical_wavenumber: float
    fastest_wavenumber: float
    fastest_rate: float
    wavenumbers: Array = field(repr=False)
    rates: Array = field(repr=False)


@dataclass(frozen=True)
class Binodal:
    """One end of the range of noise in which order and disorder coexist in an infinite box.

    Attributes:
        eta: The noise η, in radians.
        speed: The distance that the fronts between the two phases move in a step.
        r_min: The density of the disordered phase less ρ0, which is 0 at the upper binodal.
        r_max: The density of the ordered phase less ρ0, which is 0 at the lower binodal.
    """

    eta: float
    speed: float
    r_min: float
    r_max: float


@dataclass(frozen=True, eq=False)
class BandBranch:
    """The bands of a periodic box at every noise at which they exist.

    Attributes:
        flock: The flock and its box, whose side Lx is the bands' period. Its `eta` is the noise
            that was asked for, or else NaN.
        eta_c: The critical noise, above which disorder is stable.
        points: The bands in order along the branch, from the upper Hopf point. The folds and the
            Hopf points that were reached are among them. The list is empty if no band exists.
        folds: The bands at which the branch turns back in η, in the same order.
        hopf_points: The uniform flocks on which the box's longest wave is neutral, so that a band
            of zero height branches off. The upper one comes first.
        band: The stable band at the noise that was asked for; None if there is none.
        bending: That band's response to waves along y, or None.
        binodals: The upper and lower binodal of the infinite box, as far as they were found.
            For the kinetic equation the list is empty.
        grid_points: The number of points in each band's `r` and `w`.
        error: The largest change of η/η_c, W or speed/v0 on a finer grid, among the folds, the
            steepest band and `band`. It is NaN if it could not be measured.
        complete: False if `points` is only a part of the branch: the continuation failed, or the
            band lasts to a weaker noise than it is followed to. A warning says which.
        warnings: Sentences on what was not found or is in doubt.
        uniform: The uniform flock, as rows of η, W and its largest growth rate along x.
    """

    flock: Flock
    eta_c: float
    points: list[Band] = field(repr=False)
    folds: list[Band]
    hopf_points: list[Band]
    band: Band | None
    bending: Bending | None
    binodals: list[Binodal]
    grid_points: int
    error: float
    complete: bool
    warnings: list[str]
    uniform: Array = field(repr=False)

    @property
    def stable_ranges(self) -> list[tuple[float, float]]:
        """The lowest and highest η of each stretch of stable bands.

        A stretch reaches up to a fold or a Hopf point. Where stability is lost in any other way, it
        ends at the last stable point.
        """
        neutral = {*self.folds, *self.hopf_points}
        stretches = groupby(self.points, lambda band: band.stable or band in neutral)
        listed = (list(bands) for _, bands in stretches)
        return [
            (min(band.eta for band in bands), max(band.eta for band in bands))
            for bands in listed
            if any(band.stable for band in bands)
        ]


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic solution of the Carleman system.

    Attributes:
        knudsen: The Knudsen number Kn.
        period: The duration of one cycle, in crossings of the segment.
        doublings: How many period doublings lie between the Hopf point and this cycle's branch.
        stable: Whether all disturbances decay. It is false at a bifurcation, where one is neutral.
        multipliers: The leading Floquet multipliers, by decreasing modulus: the factors by which
            disturbances grow in a period. The multiplier 1 of a shift in time is left out. The
            Floquet exponents are ln|multiplier|/period.
        maxima: The heights of the maxima of the mean of p during one period.
        profile: p and m at one instant, shaped (2, node), on evenly spaced nodes from x = 0 to 1.
    """

    knudsen: float
    period: float
    doublings: int
    stable: bool
    multipliers: Complex
    maxima: Array
    profile: Array = field(repr=False)


@dataclass(frozen=True, eq=False)
class CycleBranches:
    """The cycle that a Hopf point of the Carleman system gives rise to, and its doubled cycles.

    Attributes:
        inflow: The inflows p(0) and m(1).
        knudsen: The two ends of the range of Knudsen numbers.
        cells: The number of cells along the segment.
        points: The cycles, branch after branch, and in order along each.
        hopf_points: The cycle of zero amplitude from which the first branch starts, from the
            equations without a grid. The list is empty if the range holds no Hopf point.
        period_doublings: The cycles at which a multiplier passes −1 and the next branch starts.
        folds: The cycles at which a branch turns back in Kn.
        doubling_errors: The error of each doubling's Kn, estimated from a grid of half the cells.
            It is NaN where that grid has no such doubling.
        ratios: The spacing in Kn between two successive doublings over the next spacing. In a
            cascade to chaos they tend to Feigenbaum's constant, 4.669.
        complete: False if the continuation failed, so that a branch ends early.
        warnings: Sentences on what was not found or is in doubt.
    """

    inflow: tuple[float, float]
    knudsen: tuple[float, float]
    cells: int
    points: list[Cycle] = field(repr=False)
    hopf_points: list[Cycle]
    period_doublings: list[Cycle]
    folds: list[Cycle]
    doubling_errors: list[float]
    ratios: list[float]
    complete: bool
    warnings: list[str]
