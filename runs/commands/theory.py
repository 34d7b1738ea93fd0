"""`nearflock theory`."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from amplitude_pde import (
    exact_coefficients,
    klein_gordon,
    ordered,
    stability,
)
from comparisons.theories import dispersions, forward_sound, polarisations

from .. import terminal
from ..errors import BadInput
from ..models.amplitude import SETS

FIGURES = ("phase-diagram", "critical-wavenumber", "dispersion", "critical-size")
LOWEST_MODES = ((1, 0), (0, 1), (1, 1), (2, 0))
# Without a noise, the dispersion relation is drawn at this share of η_c.
JUST_BELOW = 0.99

Box = tuple[float, float]
Theory = dict[str, Any]


def print_theory(
    M: float,
    rho0: float,
    eta: float | None,
    N: float | None,
    sides: list[float],
    heading: float,
    output: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    if not 1e-3 <= M <= 1e4:
        raise BadInput(f"--M: {M:g} is outside 0.001…10000")
    if not 1e-30 <= rho0 <= 1e30:
        raise BadInput(f"--rho0: must be a positive number, not {rho0:g}")
    if eta is not None and not 0 <= eta < 2 * math.pi:
        raise BadInput(
            f"--eta: {eta:g} is outside 0…2π, 2π itself left out; "
            "eta is the noise's full width, in radians"
        )
    if not math.isfinite(heading):
        raise BadInput(f"--heading: must be an angle in radians, not {heading:g}")
    box = _box(rho0, N, sides)
    if box and eta is None:
        raise BadInput("--eta: is needed to say what happens in a box")
    if output:
        _check_folder(output, force)

    theory = _at_onset(M, rho0, eta)
    if eta is not None:
        theory |= _at_noise(M, rho0, eta, heading)
        if box:
            theory["box"] = _in_box(M, rho0, eta, box, heading, theory["W"]["exact"])
    if as_json:
        print(json.dumps(theory, indent=1, allow_nan=False))
    else:
        _print_tables(theory)
    if output:
        noise = JUST_BELOW * theory["exact"]["eta_c"] if eta is None else eta
        _draw(output, M, rho0, noise, heading)


def _box(rho0: float, N: float | None, sides: list[float]) -> Box | None:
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


def _at_onset(M: float, rho0: float, eta: float | None) -> Theory:
    eq23, exact = stability.critical_noise_eq23(M), stability.critical_noise(M)
    sets = {
        name: asdict(coefficients(M, rho0, eta)) if eq23 or name != "paper" else None
        for name, coefficients in SETS.items()
    }
    noise = exact if eta is None else eta
    return sets | {
        "critical_noise": {"eq23": eq23, "eq70": stability.critical_noise_eq70(M), "exact": exact},
        "multipliers": {f"Q{j}": stability.multiplier(j, M, noise) for j in (1, 2, 3, 4)},
    }


def _at_noise(M: float, rho0: float, eta: float, heading: float) -> Theory:
    rates = dispersions(M, rho0, eta)
    sizes = {name: ordered.critical_size(each, heading) for name, each in rates.items()}
    return {
        "critical_wavenumbers": {
            "eq26": stability.critical_wavenumbers_eq26(M, rho0, eta),
            "exact": stability.critical_wavenumbers(M, rho0, eta),
        },
        "W": polarisations(M, rho0, eta),
        "critical_size": {name: L if math.isfinite(L) else None for name, L in sizes.items()},
    }


def _in_box(M: float, rho0: float, eta: float, box: Box, heading: float, W: float) -> Theory:
    (Lx, Ly), rates = box, dispersions(M, rho0, eta)
    fastest = {name: ordered.fastest_mode(each, Lx, Ly, heading) for name, each in rates.items()}
    gamma3, waves = exact_coefficients(M, rho0).gamma3, []
    for n, m in LOWEST_MODES:
        k = ordered.in_flock_frame(2 * math.pi * complex(n / Lx, m / Ly), heading)
        omega = klein_gordon.periodic_frequencies(k.real, k.imag, rho0 * W, gamma3)[0]
        sound = {name: forward_sound(each(k.real, k.imag)) for name, each in rates.items()}
        by_theory = {"eq73": -1j * klein_gordon.frequency(abs(k), W), "eq59": -1j * omega} | sound
        waves.append({"mode": [n, m]} | {name: _wave(rate) for name, rate in by_theory.items()})
    return {
        "Lx": Lx,
        "Ly": Ly,
        "shift_a": klein_gordon.shift_estimate(rho0 * Lx * Ly),
        "fastest_mode": {
            name: {"mode": [mode.n, mode.m], "stays_uniform": not mode.grows} | _wave(mode.rate)
            for name, mode in fastest.items()
        },
        "sound": waves,
    }


def _wave(rate: Any) -> dict[str, float]:
    return {"frequency": -float(rate.imag) + 0.0, "growth": float(rate.real) + 0.0}


def _print_tables(theory: Theory) -> None:
    rows = [
        [key.rstrip("_"), *(_text(theory[name] and theory[name][key]) for name in SETS)]
        for key in theory["exact"]
    ]
    terminal.print_table(["coefficient", *SETS], rows)
    print()
    _print_line("Critical noise", theory["critical_noise"])
    _print_line(
        "Multipliers of disorder" + " at onset" * ("W" not in theory), theory["multipliers"]
    )
    if "W" in theory:
        _print_line("Wavenumbers where |Q| = 1", theory["critical_wavenumbers"])
        _print_line("W of the uniform flock", theory["W"])
        _print_line("Critical box side L*", theory["critical_size"])
    if "box" in theory:
        _print_box(theory["box"])


def _print_box(box: Theory) -> None:
    print(f"\nIn a box of {box['Lx']:.6g} × {box['Ly']:.6g}:")
    terminal.print_table(
        ["theory", "the uniform state", "fastest mode", "growth rate"],
        (
            [
                name,
                "stays" if wave["stays_uniform"] else "breaks up",
                str(tuple(wave["mode"])),
                f"{wave['growth']:+.3g}",
            ]
            for name, wave in box["fastest_mode"].items()
        ),
    )
    print("\nFrequency (and growth rate) of sound:")
    names = [name for name in box["sound"][0] if name != "mode"]
    terminal.print_table(
        ["mode", *map(_name, names)],
        (
            [str(tuple(wave["mode"]))]
            + ["{frequency:.4g} ({growth:+z.4f})".format(**wave[name]) for name in names]
            for wave in box["sound"]
        ),
    )
    print(f"\nAppendix D's estimate of the shift: a = {box['shift_a']:.3g}")


def _print_line(title: str, values: Mapping[str, Any]) -> None:
    shown = (f"{_name(name)}: {_text(value, 'none')}" for name, value in values.items())
    print(f"{title:34}" + "   ".join(shown))


def _name(key: str) -> str:
    return f"eq. {key[2:]}" if key.startswith("eq") else key


def _text(value: Any, missing: str = "–") -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or missing
    return missing if value is None else f"{value:z.6g}"


def _check_folder(folder: Path, force: bool) -> None:
    if not next(path for path in (folder, *folder.absolute().parents) if path.exists()).is_dir():
        raise BadInput(f"{folder}: a file is in the way of this folder")
    taken = [
        p for name in FIGURES for s in ("png", "pdf") if (p := folder / f"{name}.{s}").exists()
    ]
    if taken and not force:
        raise BadInput(f"{taken[0]}: exists; use --force to replace it, or another -o")


def _draw(folder: Path, M: float, rho0: float, eta: float, heading: float) -> None:
    from comparisons import style, theory_figures

    from ..store.files import write_bytes

    with style.house_style():
        figures = (
            theory_figures.phase_diagram(M, rho0),
            theory_figures.critical_curve(M, rho0),
            theory_figures.dispersion_relation(M, rho0, eta),
            theory_figures.critical_sizes(M, rho0, heading),
        )
    for name, figure in zip(FIGURES, figures, strict=True):
        for suffix, image in style.render(figure).items():
            write_bytes(folder / f"{name}.{suffix}", image)
    terminal.remark(f"Figures: {folder}")
