"""One step of the fluctuating kinetic equation: its buffers, its FFTs, and their threads."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyfftw

from ..engines.grid import no_wisdom
from ..flock import Flock
from ..initial import Resolution
from ..numerics.arrays import Complex
from ..numerics.compiled import Share, alone, team
from . import cells, collision, streaming

# With fewer cells than this, a thread costs about as much as it gains.
CELLS_PER_THREAD = 8192


class Step:
    """The state of the fluctuating kinetic equation, and the work space to advance it by a step.

    No bit of the result depends on the number of threads.

    Attributes:
        spectrum: The Fourier-series coefficients of ρ and of w = wx + i wy, shaped (2, y, x).
        nematic: The mean of exp(2iθ) over the box, which is the only other state.
    """

    def __init__(self, flock: Flock, resolution: Resolution, key: np.uint64) -> None:
        (nx, ny), J = resolution, streaming.highest_harmonic(flock, resolution)
        # Rows that lie a large power of two apart would compete for the same cache lines. The
        # cells that are added to each row stay empty.
        stride = nx + 4 if nx > 32 and nx % 16 == 0 else nx
        self._key, self._size, self._particles = key, ny * stride, flock.rho0 * nx * ny
        self.nematic = 0j

        def padded_and_flat(values: np.ndarray) -> np.ndarray:
            padding = [(0, 0)] * (values.ndim - 1) + [(0, stride - nx)]
            return np.pad(values, padding).reshape(*values.shape[:-2], -1)

        disc, (n, m) = cells.disc_spectrum(flock, resolution), cells.mode_numbers(resolution)
        self._tables = collision.tables(flock, disc, J)
        self._original_eta = self._shot_noise_eta = flock.eta
        # The density and its integral over the disc are real, so one complex transform serves both.
        self._disc_factors = padded_and_flat(np.array([1 + 1j * disc, disc]))
        self._couplings = padded_and_flat(streaming.couplings(flock, resolution, J))
        self._opposite = padded_and_flat(-m % ny * stride + -n % nx)
        self._scale = padded_and_flat(np.full((ny, nx), 1 / (nx * ny)))
        self._state, self._fields, self._harmonics, self._sums = (
            pyfftw.zeros_aligned((count, self._size), complex, n=64) for count in (2, 2, J, 3)
        )
        self.spectrum = self._state.reshape(2, ny, stride)[..., :nx]

        def plans(fields: Complex, direction: str) -> list[Callable[[], None]]:
            # A measured plan depends on timing, and the last bits of a result on the plan.
            grids = fields.reshape(-1, ny, stride)[..., :nx]
            return [pyfftw.FFTW(a, a, (0, 1), direction, ("FFTW_ESTIMATE",)).execute for a in grids]

        with no_wisdom():
            self._backward = plans(self._fields, "FFTW_BACKWARD")
            self._forward = plans(self._harmonics, "FFTW_FORWARD")
        self._scratch = np.zeros((1 + self._size // CELLS_PER_THREAD, 4, collision.BLOCK))
        self._share: Share = alone

    @contextmanager
    def on_threads(self) -> Iterator[None]:
        """Share each step inside the `with` block between as many threads as the grid can use."""
        try:
            with team(self._size // CELLS_PER_THREAD) as self._share:
                yield
        finally:
            self._share = alone

    def change_noise(self, flock: Flock) -> None:
        """Tabulate the collision for `flock`, which differs from the present one only in η.

        The table of shot noise is for η rounded to three digits, so that a ramp seldom renews it.
        The η with which the step was built is not rounded.
        """
        J = len(self._harmonics)
        self._tables = self._tables._replace(means=collision.mean_table(flock, J))
        eta = flock.eta if flock.eta == self._original_eta else float(f"{flock.eta:.3g}")
        if eta != self._shot_noise_eta:
            noise = collision.noise_table(replace(flock, eta=eta), J)
            self._tables, self._shot_noise_eta = self._tables._replace(noise=noise), eta

    def take(self, number: int, turn: complex, is_smooth: bool = False) -> float:
        """Advance the state by one step, and return ⟨ρ² + |w|²⟩.

        `number` counts the steps and selects the random numbers. `turn` is exp(iφ), where the
        forcing turns every heading by φ. If the state `is_smooth`, it holds no shot noise, and the
        alignment counts all of that noise as missed by the grid.
        """
        self._share(self._to_cells)
        tables = self._tables
        if is_smooth:
            tables = tables._replace(missed=1.0)
            # A particle also follows itself, which otherwise enters S as part of the shot noise.
            self._fields[1] *= 1 + 1 / np.maximum(self._fields[0].imag, 1e-6)
        self._share(self._collide, (tables, self._key, number, turn, self.nematic))
        self._share(self._to_modes)
        self.nematic = complex(self._harmonics[1, 0]) / self._particles
        self._share(self._gather)
        return streaming.combine(self._sums, self._opposite, self._scale, self._state)

    def _span(self, part: int, parts: int) -> tuple[int, int]:
        """Return the range (low, high) of cells or modes that one of `parts` threads works on.

        A range holds whole blocks, so each cell is rounded alike for any number of threads.
        """
        width = -(-self._size // (parts * streaming.BLOCK)) * streaming.BLOCK
        return part * width, min((part + 1) * width, self._size)

    def _to_cells(self, part: int, parts: int) -> None:
        """Transform one thread's share of ρ and the disc integrals from Fourier modes to cells."""
        for field in range(part, 2, parts):
            np.multiply(self._state[field], self._disc_factors[field], self._fields[field])
            self._backward[field]()

    def _collide(self, arguments: tuple[Any, ...], part: int, parts: int) -> None:
        """Align the headings in one thread's cells. `arguments` are the first of `collide`."""
        buffers = self._fields, self._harmonics, self._scratch[part]
        collision.collide(*arguments, *buffers, *self._span(part, parts))

    def _to_modes(self, part: int, parts: int) -> None:
        """Transform one thread's share of the angular harmonics from cells to Fourier modes."""
        for plan in self._forward[part::parts]:
            plan()

    def _gather(self, part: int, parts: int) -> None:
        """Form the sums that stream the harmonics, for one thread's Fourier modes."""
        cells = self.spectrum[0].size
        sources = self._couplings, cells, self._state[0], self._harmonics
        streaming.gather(*sources, self._sums, *self._span(part, parts))
