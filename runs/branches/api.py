"""Following a branch of exact solutions, from Python or for the command line."""

import os
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from amplitude_pde.branches import BandBranch, CycleBranches

from .. import terminal
from ..errors import BadInput
from . import files
from .request import Progress, Request

# Where stderr is no terminal, lines of progress are at least this many seconds apart.
LOG_SECONDS = 3


def branch(
    M: float | None = None,
    rho0: float | None = None,
    L: float | None = None,
    eta: float | str | None = None,
    *,
    model: str = "amplitude",
    v0: float | None = None,
    noise: str | None = None,
    coefficients: str | None = None,
    knudsen: Sequence[float] | None = None,
    inflow: Sequence[float] | None = None,
    cells: int | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> BandBranch | CycleBranches:
    """Follow travelling bands along the noise, or Carleman cycles along the Knudsen number.

    This is `nearflock branch`. Newton's method finds unstable solutions as well as stable ones.
    It takes from seconds to a minute, and shows its progress on stderr. Whatever was not found
    is issued as a Python warning, and is also listed in the result's `warnings`.

    Args:
        M: The mean number of neighbours. Bands need it, as they do `rho0` and `L`.
        rho0: The mean density, in particles per unit area.
        L: The length of the periodic box along the band's motion.
        eta: A noise at which to give the stable band and its bending: in radians, or as text
            such as "0.67 turns".
        model: "amplitude" or "kinetic" for the bands of those equations, or "carleman" for cycles.
        v0: The distance that a particle moves in a step; by default 1.
        noise: The distribution of the noise: "uniform", the default, or "gaussian".
        coefficients: The set of the amplitude equations: "exact", the default, "local" or "paper".
        knudsen: For cycles, the two ends of the range of Kn, which must hold a Hopf point.
        inflow: For cycles, the inflows p(0) and m(1); by default (1, 0.9).
        cells: For cycles, the number of cells along the segment; by default 100.
        output: A folder for the branch as JSON, HDF5 and CSV, and for its figures. By default
            nothing is written.
        force: Replace a branch that nearflock wrote in that folder before.

    Returns:
        An `amplitude_pde.branches.BandBranch`, or for cycles a `CycleBranches`.

    Raises:
        BadInput: If an argument is faulty or is not for this model, or the folder is taken.

    Examples:
        >>> import nearflock
        >>> bands = nearflock.branch(M=7, rho0=5, L=13)
        >>> [round(point.eta, 3) for point in bands.hopf_points]
        [4.226, 4.156]
    """
    if not isinstance(output, str | os.PathLike | None):
        raise BadInput(f"output: expected the path of a folder, not {output!r:.40}")
    request = Request(
        lambda name: "force=True" if name == "force" else name,
        *(model, M, rho0, L, eta, v0, noise, coefficients, knudsen, inflow, cells),
    )
    found = compute_and_store(request, Path(output) if output else None, force)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found


def compute_and_store(request: Request, folder: Path | None, force: bool) -> files.Branch:
    """Compute a branch while showing the progress, and write it to the folder if there is one."""
    if folder:
        files.check_folder(folder, force, request.spelling("force"))
    with _progress() as show:
        found = request.compute(show)
        if folder:
            show("the figures")
            files.write(folder, request, found)
    return found


@contextmanager
def _progress() -> Iterator[Progress]:
    """Yield a function that shows on stderr what is being computed; in a log, only now and then."""
    if sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True, force_jupyter=False).status("starting") as status:
            yield status.update
        return
    logged_at = time.monotonic()

    def log(text: str) -> None:
        nonlocal logged_at
        if time.monotonic() - logged_at > LOG_SECONDS:
            terminal.remark(f"following the branch: {text}")
            logged_at = time.monotonic()

    yield log
