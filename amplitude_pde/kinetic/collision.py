"""The collision operators, which align the headings and add the noise, in angular harmonics.

The Enskog operator (eq. 14) counts any number of neighbours, and the binary operator (eq. 13) at
most one. Both map the harmonics m_j = ∫ f exp(ijθ) dθ of the distribution f to new ones, m′_j.

Let D_j be the integral of m_j over the interaction disc, g_j the harmonics of the noise, and
φ[m](q, α) = Σ_k i^k J_k(q) m_k exp(−ikα) a characteristic function. For j > 0 the Enskog
operator is

    m′_j = g_j j (−i)^j ∫dq/q ∫dα/2π exp(ijα) φ[m] exp(φ[D] − D_0).

Particles with no neighbour or one make the integral converge slowly. Their terms are taken out of
the integral and added in closed form:

    g_j p [m_j + Σ_k sinc(k − j/2) m_k D_{j−k}],

where p = exp(−D_0) is the chance of having no neighbour. The binary operator consists of these
terms alone, with p = 1/(1 + D_0).
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, get_args

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import NDArray

from ..noise_laws import UNIFORM, NoiseLaw
from ..numerics.arrays import Array, Complex

Kind = Literal["enskog", "binary"]


@dataclass(frozen=True)
class Truncation:
    """How many harmonics and quadrature nodes the collision operator is computed with.

    Attributes:
        harmonics: The highest angular harmonic J, a multiple of four.
        cutoff: The upper limit of the integral over q.
        radii: The number of nodes in q.
        angles: The number of nodes in the angle α.
    """

    harmonics: int
    cutoff: float
    radii: int
    angles: int

    @classmethod
    def choose(
        cls, M: float, eta: float, refinement: float = 1.0, noise: NoiseLaw = UNIFORM
    ) -> "Truncation":
        """Return a truncation whose error is about 1e-5 a step, in a nearly uniform flock.

        The sum of the headings in a disc is about √M long in disorder, which sets the cut-off.
        In order it is about M long, and the integrand oscillates that much faster. The
        constants come from convergence tests, and a larger `refinement` raises every count.
        """
        if not (M > 0 and 0 <= eta <= 2 * math.pi):
            raise ValueError(f"need M > 0 and eta from 0 to 2π, not M = {M:g} and eta = {eta:g}")
        if not 0.5 <= refinement < math.inf:
            raise ValueError(f"refinement must be finite and at least 0.5, not {refinement:g}")
        order, width = noise.harmonic(1, eta), noise.width * eta
        harmonics = 4 * math.ceil((1 + 2 / max(width, 0.2)) * (1 + refinement) / 2)
        cutoff = 24 * refinement * min(1, math.sqrt(10 / M))
        longest_sum = M + 4 * math.sqrt(M)
        frequency = max(longest_sum * order**3, (M - 10) * order)
        radii = 24 * refinement + cutoff * (2 + frequency) / 4
        spread = 12 * refinement * math.sqrt(M) * order**4 / max(width, 1e-9)
        angles = 2 * harmonics + 2 + min(spread, cutoff * (longest_sum + 3))
        return cls(harmonics, cutoff, math.ceil(radii * refinement**0.25), 2 * round(angles / 2))


@dataclass(frozen=True)
class Collision:
    """One truncated collision operator. Its vectors of harmonics run from j = −J to J."""

    kind: Kind
    eta: float
    truncation: Truncation
    noise: NoiseLaw = UNIFORM

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise ValueError(f"the collision is 'enskog' or 'binary', not {self.kind!r}")

    @property
    def j(self) -> NDArray[np.int64]:
        """The orders of the harmonics, from −J to J."""
        return np.arange(-self.truncation.harmonics, self.truncation.harmonics + 1)

    @cached_property
    def g(self) -> Array:
        """The noise's harmonics g_j = ⟨cos jξ⟩, for j from −J to J."""
        return self.noise.harmonic(self.j, self.eta)

    @cached_property
    def pair(self) -> Array:
        """The weight sinc(k − j/2) of m_k D_{j−k} when two particles align, indexed (j, k)."""
        return np.sinc(self.j - self.j[:, None] / 2)

    def linearise(self, m: Complex, D: Complex) -> tuple[Complex, Complex]:
        """Return the Jacobians ∂m′/∂m and ∂m′/∂D of the collision at one point in space.

        `m` holds the harmonics there, and `D` their integrals over the interaction disc. The
        operator is linear in `m`, so the first matrix times `m` is the result m′ itself.
        """
        J, j = self.truncation.harmonics, self.j
        difference = j[:, None] - j
        own, neighbours = (self.pair * np.pad(a, J)[difference + 2 * J] for a in (D, m))
        own = own + np.eye(j.size)
        D0 = D[J].real
        p = math.exp(-D0) if self.kind == "enskog" else 1 / (1 + D0)
        own, neighbours = p * own, p * neighbours
        neighbours[:, J] -= (1 if self.kind == "enskog" else p) * (own @ m)
        if self.kind == "enskog":
            many_own, many_neighbours = self._linearise_many_neighbours(m, D)
            own += many_own
            neighbours += many_neighbours
            neighbours[:, J] -= many_own @ m
        own[J], neighbours[J] = j == 0, 0  # a collision conserves the density (eq. 12)
        return self.g[:, None] * own, self.g[:, None] * neighbours

    def _linearise_many_neighbours(self, m: Complex, D: Complex) -> tuple[Complex, Complex]:
        """Return the parts of ∂m′/∂m and ∂m′/∂D that come from two or more neighbours.

        The noise is left out, and the factor exp(−D_0) is held constant.
        """
        J, j, angles = self.truncation.harmonics, self.j, self.truncation.angles
        bessel, weights = radial_rule(self.truncation)
        power = 1j ** (abs(j) % 4)
        waves, weights = power[:, None] * bessel[abs(j)], weights[abs(j)] / power[:, None]
        turn = np.exp(-2j * np.pi / angles * np.outer(j, np.arange(angles)))
        phi_m, phi_D = ((a[:, None] * waves).T @ turn for a in (m, D))
        p = math.exp(-D[J].real)
        with_neighbours = np.exp(phi_D - D[J].real) - p
        difference = (j[:, None] - j) % angles
        own, neighbours = (
            np.einsum("jq,kq,jkq->jk", weights, waves, scipy.fft.ifft(integrand).T[difference])
            for integrand in (with_neighbours - p * phi_D, phi_m * with_neighbours)
        )
        return own, neighbours


@lru_cache(maxsize=16)
def radial_rule(truncation: Truncation) -> tuple[Array, Array]:
    """Return the Bessel functions J_j(q) at the nodes q, and the weights of j ∫dq/q there.

    Both are indexed (j ≥ 0, node). The integrand's tail oscillates with period 2π, which a taper
    over two periods averages out. A bump on the taper makes up for the steady part of the tail,
    which falls as 1/q³.
    """
    cutoff = truncation.cutoff
    x, w = scipy.special.roots_legendre(truncation.radii)
    q, w = cutoff * (1 + x) / 2, cutoff * w / 2
    u = np.maximum(0, 1 - (cutoff - q) / min(4 * np.pi, 0.7 * cutoff))
    taper, bump = u - np.sin(2 * np.pi * u) / (2 * np.pi), np.sin(np.pi * u) ** 2
    lost_tail = np.sum(w * taper / q**3) + 1 / (2 * cutoff**2)
    window = 1 - taper + bump * lost_tail / np.sum(w * bump / q**3)
    j = np.arange(truncation.harmonics + 1)[:, None]
    return scipy.special.jv(j, q), j * w * window / q
