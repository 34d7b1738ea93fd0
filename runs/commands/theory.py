"""The command `nearflock theory`, which prints and draws what the theories predict for a flock."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from amplitude_pde import Flock, klein_gordon, ordered, stability, theories
from amplitude_pde.equations.coefficients import COEFFICIENT_SETS
from amplitude_pde.noise_laws import NOISE_LAWS, PARTICLES_ONLY
from amplitude_pde.theories import coefficient_sets, dispersions

from .. import terminal
from ..errors import BadInput
from ..values import angle

FIGURES = ("phase-diagram", "critical-wavenumber", "dispersion", "critical-size")
LOWEST_MODES = ((1, 0), (0, 1), (1, 1), (2, 0))
# Without a noise, the dispersion relation is drawn at this share of η_c.
JUST_BELOW = 0.99

Box = tuple[float, float]
# Results in the form that `--json` prints.
Theory = dict[str, Any]


def print_theory(
    M: float,
    rho0: float,
    typed_eta: str | None,
    v0: float,
    law: str,
    N: float | None,
    sides: list[float],
    heading: float,
    output: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Check the command's flags, print the predictions, and draw the figures if asked to.

    Args:
        M: The mean number of neighbours.
        rho0: The mean density, in particles per unit area.
        typed_eta: The noise as typed, perhaps with a unit; None for the predictions at onset only.
        v0: The distance that a particle moves in a step.
        law: The name of the noise's distribution.
        N: The number of particles in a square box, or None.
        sides: No side, the side of a square box, or Lx and Ly.
        heading: The flock's angle to the x axis, in radians.
        output: The folder for the figures, or None for no figures.
        force: Whether to replace figures that exist.
        as_json: Whether to print JSON in place of tables.

    Raises:
        BadInput: If a flag is out of range, or flags contradict each other.
    """
    if not 1e-3 <= M <= 1e4:
        raise BadInput(f"--M: {M:g} is outside 0.001…10000")
    for flag, value in ("--rho0", rho0), ("--v0", v0):
        if not 1e-30 <= value <= 1e30:
            raise BadInput(f"{flag}: must be a positive number, not {value:g}")
    noise = NOISE_LAWS.get(law.lower())
    if not noise:
        known = " or ".join(name for name in NOISE_LAWS if NOISE_LAWS[name].angular)
        raise BadInput(f"--noise: expected {known}, not {law!r:.40}")
    if not noise.angular:
        raise BadInput(f"--noise: {PARTICLES_ONLY}")
    try:
        eta = None if typed_eta is None else angle(typed_eta)
    except ValueError as error:
        raise BadInput(f"--eta: {error}") from None
    if eta is not None and not 0 <= eta < 2 * math.pi:
        raise BadInput(
            f"--eta: {eta:g} is outside 0…2π, 2π itself left out; "
            "eta is in radians, unless it has a unit"
        )
    if not math.isfinite(heading):
        raise BadInput(f"--heading: must be an angle in radians, not {heading:g}")
    box = _box_sides(rho0, N, sides)
    if box and eta is None:
        raise BadInput("--eta: is needed to say what happens in a box")
    if output:
        _check_folder(output, force)

    eta_c = stability.critical_noise(M, noise)
    flock = theories.unbounded(M, rho0, eta_c if eta is None else eta, noise, v0)
    theory = _coefficients_and_onset(flock, eta)
    if eta is not None:
        theory |= _uniform_states(flock, heading)
        if box:
            theory["box"] = _waves_in_box(replace(flock, Lx=box[0], Ly=box[1]), heading)
    if as_json:
        print(json.dumps(theory, indent=1, allow_nan=False))
    else:
        _print_tables(theory)
    if output:
        _draw(output, replace(flock, eta=JUST_BELOW * eta_c) if eta is None else flock, heading)


def _box_sides(rho0: float, N: float | None, sides: list[float]) -> Box | None:
    """Return the sides (Lx, Ly) that --N or --L gives, or None if neither is given."""
    if N is not None and sides:
        raise BadInput("--N and --L both fix the box; give one of the two")
    if N is not None:
        if not 1 <= N <= 1e30:
            raise BadInput(f"--N: must be at least 1, not {N:g}")
        sides = [math.sqrt(N / rho0)]
    if len(sides) > 2:
        raise BadInput("--L: give it once for a square box, or twice for Lx and Ly")
    if not all(1e-3 <= side <= 1e6 for side in sides):
        shown = " × ".join(f"{side:g}" for side in sides)
        raise BadInput(f"--{'L' if N is None else 'N'}: a side of {shown} is outside 0.001…1e6")
    return (sides[0], sides[-1]) if sides else None


def _coefficients_and_onset(flock: Flock, eta: float | None) -> Theory:
    """Return each set of coefficients, the critical noises, and the multipliers Q1 to Q4.

    The coefficients are at the noise `eta`, or at each set's own onset if that is None.
    """
    M, noise = flock.M, flock.noise
    sets = {
        name: COEFFICIENT_SETS[name](M, flock.rho0, eta, noise, flock.v0)
        for name in coefficient_sets(flock)
    }
    return {name: asdict(sets[name]) if name in sets else None for name in COEFFICIENT_SETS} | {
        "critical_noise": {
            "eq23": stability.critical_noise_eq23(M, noise),
            "eq70": stability.critical_noise_eq70(M, noise),
            "exact": stability.critical_noise(M, noise),
        },
        "multipliers": {f"Q{j}": stability.multiplier(j, M, flock.eta, noise) for j in range(1, 5)},
    }


def _uniform_states(flock: Flock, heading: float) -> Theory:
    """Return disorder's marginal wavenumbers, and the uniform flock's W and critical box side."""
    sizes = {
        name: ordered.critical_size(dispersion, heading, flock.v0, flock.R0)
        for name, dispersion in dispersions(flock).items()
    }
    parameters = flock.M, flock.rho0, flock.eta, flock.noise, flock.v0
    return {
        "critical_wavenumbers": {
            "eq26": stability.critical_wavenumbers_eq26(*parameters),
            "exact": stability.critical_wavenumbers(*parameters),
        },
        "W": theories.polarisations(flock),
        "critical_size": {name: L if math.isfinite(L) else None for name, L in sizes.items()},
    }


def _waves_in_box(flock: Flock, heading: float) -> Theory:
    """Return the fastest-growing mode and the lowest sound waves in the flock's box, by theory.

    The result also holds the box's sides, and the paper's estimate of the shift of onset.
    """
    Lx, Ly, waves = flock.Lx, flock.Ly, []
    fastest = {
        name: ordered.fastest_mode(dispersion, Lx, Ly, heading, flock.v0)
        for name, dispersion in dispersions(flock).items()
    }
    for n, m in LOWEST_MODES:
        k = ordered.in_flock_frame(flock.wave_vector(n, m), heading)
        rates = theories.sound_rates(flock, k)
        waves.append(
            {"mode": [n, m]} | {name: _frequency_and_growth(rate) for name, rate in rates.items()}
        )
    return {
        "Lx": Lx,
        "Ly": Ly,
        "shift_a": klein_gordon.shift_estimate(flock.N),
        "fastest_mode": {
            name: {"mode": [mode.n, mode.m], "stays_uniform": not mode.grows}
            | _frequency_and_growth(mode.rate)
            for name, mode in fastest.items()
        },
        "sound": waves,
    }


def _frequency_and_growth(rate: Any) -> dict[str, float]:
    """Split the complex rate σ of a wave exp(σt) into its frequency −Im σ and its growth Re σ."""
    # Adding 0.0 turns −0.0 into 0.0.
    return {"frequency": -float(rate.imag) + 0.0, "growth": float(rate.real) + 0.0}


def _print_tables(theory: Theory) -> None:
    """Print the coefficients as a table, and then whichever other predictions were computed."""
    rows = [
        [
            key.rstrip("_"),
            *(_number_text(theory[name] and theory[name][key]) for name in COEFFICIENT_SETS),
        ]
        for key in theory["exact"]
    ]
    terminal.print_table(["coefficient", *COEFFICIENT_SETS], rows)
    print()
    _print_line("Critical noise", theory["critical_noise"])
    at = "" if "W" in theory else " at onset"
    _print_line(f"Multipliers of disorder{at}", theory["multipliers"])
    if "W" in theory:
        _print_line("Wavenumbers where |Q| = 1", theory["critical_wavenumbers"])
        _print_line("W of the uniform flock", theory["W"])
        _print_line("Critical box side L*", theory["critical_size"])
    if "box" in theory:
        _print_box(theory["box"])


def _print_box(box: Theory) -> None:
    """Print whether the uniform state survives in the box, and the table of its sound waves."""
    print(f"\nIn a box of {box['Lx']:.6g} × {box['Ly']:.6g}:")
    rows = [
        [
            name,
            "stays" if mode["stays_uniform"] else "breaks up",
            _mode_text(mode),
            f"{mode['growth']:+.3g}",
        ]
        for name, mode in box["fastest_mode"].items()
    ]
    terminal.print_table(["theory", "the uniform state", "fastest mode", "growth rate"], rows)
    print("\nFrequency (and growth rate) of sound:")
    names = [name for name in box["sound"][0] if name != "mode"]
    cell = "{frequency:.4g} ({growth:+z.4f})"
    rows = [
        [_mode_text(wave), *(cell.format(**wave[name]) for name in names)] for wave in box["sound"]
    ]
    terminal.print_table(["mode", *map(_theory_label, names)], rows)
    print(f"\nAppendix D's estimate of the shift: a = {box['shift_a']:.3g}")


def _print_line(title: str, values: Mapping[str, Any]) -> None:
    """Print a title and its named values on one line."""
    shown = (
        f"{_theory_label(name)}: {_number_text(value, 'none')}" for name, value in values.items()
    )
    print(f"{title:34}" + "   ".join(shown))


def _mode_text(wave: Theory) -> str:
    """Return a wave's mode numbers as text, such as "(1, 0)"."""
    return str(tuple(wave["mode"]))


def _theory_label(key: str) -> str:
    """Return a theory's key as it is printed: "eq23" becomes "eq. 23", and other keys stay."""
    return f"eq. {key[2:]}" if key.startswith("eq") else key


def _number_text(value: Any, missing: str = "–") -> str:
    """Format a number, or a list of numbers, to six digits; None or an empty list is `missing`."""
    if isinstance(value, list):
        return ", ".join(map(_number_text, value)) or missing
    return missing if value is None else f"{value:z.6g}"


def _check_folder(folder: Path, force: bool) -> None:
    """Raise `BadInput` if a file blocks the folder, or figures exist there and `force` is off."""
    nearest_existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest_existing.is_dir():
        raise BadInput(f"{folder}: a file is in the way of this folder")
    paths = (folder / f"{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf"))
    taken = [path for path in paths if path.exists()]
    if taken and not force:
        raise BadInput(f"{taken[0]}: exists; use --force to replace it, or another -o")


def _draw(folder: Path, flock: Flock, heading: float) -> None:
    """Draw the four figures named in `FIGURES`, and write each to the folder as PNG and PDF."""
    from comparisons.page.canvas import drawn, render
    from comparisons.studies import theory
    from comparisons.studies.claims.figures import critical_curve

    from ..store.files import write_bytes

    draws = (
        partial(theory.phase_diagram, flock),
        partial(critical_curve, flock),
        partial(theory.dispersion_relation, flock),
        partial(theory.critical_sizes, flock, heading),
    )
    for name, draw in zip(FIGURES, draws, strict=True):
        for suffix, image in render(drawn(draw)).items():
            write_bytes(folder / f"{name}.{suffix}", image)
    terminal.remark(f"Figures: {folder}")
