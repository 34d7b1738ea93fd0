"""`nearflock theory`: what the theories predict for a flock, as tables and figures."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amplitude_pde import Coefficients, Flock, klein_gordon, ordered, stability, theories
from amplitude_pde.equations.coefficients import COEFFICIENT_SETS, Family, general_form
from amplitude_pde.equations.terms import TERMS
from amplitude_pde.given import Given
from amplitude_pde.noise_laws import NOISE_LAWS
from amplitude_pde.theories import coefficient_sets, dispersions
from comparisons.page.sections import Overview, Plot, Section, Table

from .. import terminal
from ..errors import bad_option
from ..models.coefficients import GeneralKeys
from ..options import TheoryOptions
from .given import along_noise

if TYPE_CHECKING:
    from comparisons.report import Report

TITLE = "What the theories predict"
LOWEST_MODES = ((1, 0), (0, 1), (1, 1), (2, 0))
# Without a noise, the dispersion relation is drawn at this share of η_c.
JUST_BELOW = 0.99

# Results in the form that `--json` prints.
Theory = dict[str, Any]


def print_theory(options: TheoryOptions, as_json: bool) -> None:
    """Print the predictions as tables or as JSON, and write their report if a folder is given."""
    theory = _store(options.output, options) if options.output else predictions(options)
    for warning in theory.get("warnings", ()):
        terminal.remark(f"warning: given: {warning}")
    if as_json:
        print(json.dumps(theory, indent=1, allow_nan=False))
        return
    for table in _tables(theory):
        print(f"{table.caption}:")
        terminal.print_table(table.header, table.rows)
        print()
    for title, values in _lines(theory):
        print(f"{title:34}{values}")


def _store(folder: Path, options: TheoryOptions) -> Theory:
    """Write the predictions to a folder, with their report and figures, and return them."""
    from ..reporting import write_report
    from ..store.folder import REPORT, Manifest, write_manifest
    from ..store.output import is_guest, writing

    with writing(folder, "theory", options.force) as draft:
        theory, request = predictions(options), options.model_dump(exclude={"output", "force"})
        write_manifest(draft, Manifest(TITLE, [], command="theory", request=request))
        write_report(draft, theory_report(options, theory))
    is_beside = is_guest(folder, "theory")
    terminal.remark(f"Figures: {folder}" if is_beside else f"Report: {folder / REPORT}")
    return theory


def predictions(options: TheoryOptions) -> Theory:
    """The coefficients and the onset; with a noise the uniform states; in a box its waves."""
    flock = _flock(options, share_of_onset=1)
    theory = _coefficients_and_onset(flock, options.eta)
    given, warnings = _given(options)
    family = given.family if given else None
    if given:
        at = given.eta_c if options.eta is None else options.eta
        theory |= {"given": asdict(given.family(at or 0)), "warnings": warnings}
        theory["critical_noise"]["given"] = given.eta_c
    if options.eta is not None:
        theory |= _uniform_states(flock, options.heading, family)
    if options.box:
        Lx, Ly = options.box
        theory["box"] = _waves_in_box(replace(flock, Lx=Lx, Ly=Ly), options.heading, family)
    return theory


def _given(options: TheoryOptions) -> tuple[Given | None, list[str]]:
    """The user's own coefficients, if there are any, and warnings on them."""
    if isinstance(options.coefficients, str):
        return None, []
    keys = GeneralKeys(**options.coefficients)
    if options.eta is None and not keys.has_formulas:
        raise bad_option("eta", "is needed, to say at which noise these coefficients hold")
    flock = replace(_flock(options, 1), eta=math.nan if options.eta is None else options.eta)
    try:
        given, warnings = along_noise(keys, flock, options.eta)
        at = given.eta_c if options.eta is None else options.eta
        if at is None:
            raise bad_option("eta", "is needed, since growth never falls through 0")
        ordered.growth_rates(given.family(at), 0, 0)  # which says if there are none
    except ValueError as error:
        raise bad_option("coefficients", str(error)) from None
    if keys.flock and (keys.flock.neighbours or keys.flock.noise not in (None, options.noise)):
        warnings.append(f"the other theories are for alignment within R0 and {options.noise} noise")
    return given, warnings


def theory_report(options: TheoryOptions, theory: Theory) -> "Report":
    """The report with the predictions, and with figures of the flock's stability."""
    from comparisons.report import Report
    from comparisons.studies import theory as figures
    from comparisons.studies.claims.figures import critical_curve

    flock, (given, warnings) = _flock(options, JUST_BELOW), _given(options)
    if given and given.eta_c and options.eta is None:
        flock = replace(flock, eta=JUST_BELOW * given.eta_c)
    plots = [
        Plot(
            "phase-diagram",
            "The critical noise, and the uniform flock's polarisation, by each theory.",
            partial(figures.phase_diagram, flock, given),
        ),
        Plot(
            "critical-wavenumber",
            "The wavenumbers at which a disturbance of disorder neither grows nor decays.",
            partial(critical_curve, flock),
        ),
        Plot(
            "dispersion",
            "The frequency and growth rate of small waves on the uniform state, by each theory.",
            partial(figures.dispersion_relation, flock, given),
        ),
        Plot(
            "critical-size",
            "The side of the box above which the uniform flock breaks up, by each theory.",
            partial(figures.critical_sizes, flock, options.heading, given),
        ),
    ]
    coefficients, *in_box = _tables(theory)
    at = "at the onset of order" if options.eta is None else f"η = {options.eta:g}"
    medium = f"M = {flock.M:g}, ρ0 = {flock.rho0:g}, v0 = {flock.v0:g}"
    opening = Overview(
        setting=[
            f"{medium}, {options.noise} noise, {at}.",
            *(f"On “given”: {warning}." for warning in warnings),
        ],
        verdicts=[f"{title} — {values}" for title, values in _lines(theory)],
        table=coefficients,
    )
    section = Section(
        "Stability", plots=plots, tables=in_box, warnings=warnings, summary={"theory": theory}
    )
    # The figures set the paper's equations against the other theories, and so must name them.
    return Report(TITLE, claims=True, sections=[section], opening=opening)


def _flock(options: TheoryOptions, share_of_onset: float) -> Flock:
    """The flock in an infinite box. If no noise is given, it has this share of the critical one."""
    law, eta = NOISE_LAWS[options.noise], options.eta
    if eta is None:
        eta = share_of_onset * stability.critical_noise(options.M, law)
    return theories.unbounded(options.M, options.rho0, eta, law, options.v0)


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


def _uniform_states(flock: Flock, heading: float, given: Family | None) -> Theory:
    """Return disorder's marginal wavenumbers, and the uniform flock's W and critical box side."""
    sizes = {
        name: ordered.critical_size(dispersion, heading, flock.v0, flock.R0)
        for name, dispersion in dispersions(flock, given).items()
    }
    parameters = flock.M, flock.rho0, flock.eta, flock.noise, flock.v0
    return {
        "critical_wavenumbers": {
            "eq26": stability.critical_wavenumbers_eq26(*parameters),
            "exact": stability.critical_wavenumbers(*parameters),
        },
        "W": theories.polarisations(flock, given),
        "critical_size": {name: L if math.isfinite(L) else None for name, L in sizes.items()},
    }


def _waves_in_box(flock: Flock, heading: float, given: Family | None) -> Theory:
    """Return the fastest-growing mode and the lowest sound waves in the flock's box, by theory.

    The result also holds the box's sides, and the paper's estimate of the shift of onset.
    """
    Lx, Ly, waves = flock.Lx, flock.Ly, []
    fastest = {
        name: ordered.fastest_mode(dispersion, Lx, Ly, heading, flock.v0)
        for name, dispersion in dispersions(flock, given).items()
    }
    for n, m in LOWEST_MODES:
        k = ordered.in_flock_frame(flock.wave_vector(n, m), heading)
        rates = theories.sound_rates(flock, k, given)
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


def _tables(theory: Theory) -> Iterator[Table]:
    """Yield the table of coefficients; and in a box, those of its fastest mode and of its sound."""
    rows = [
        [
            key.rstrip("_"),
            *(_number_text(theory[name] and theory[name][key]) for name in COEFFICIENT_SETS),
        ]
        for key in theory["exact"]
    ]
    if "given" in theory:
        yield _general_table(theory)
    else:
        yield Table("The amplitude equations", ["coefficient", *COEFFICIENT_SETS], rows)
    if "box" not in theory:
        return
    box = theory["box"]
    rows = [
        [
            name,
            "stays" if mode["stays_uniform"] else "breaks up",
            _mode_text(mode),
            f"{mode['growth']:+.3g}",
        ]
        for name, mode in box["fastest_mode"].items()
    ]
    header = "theory", "the uniform state", "fastest mode", "growth rate"
    yield Table(f"In a box of {box['Lx']:.6g} × {box['Ly']:.6g}", header, rows)
    names = [name for name in box["sound"][0] if name != "mode"]
    cell = "{frequency:.4g} ({growth:+z.4f})"
    rows = [
        [_mode_text(wave), *(cell.format(**wave[name]) for name in names)] for wave in box["sound"]
    ]
    yield Table("Frequency (and growth rate) of sound", ["mode", *map(_theory_label, names)], rows)


def _general_table(theory: Theory) -> Table:
    """Return the given coefficients beside the derived sets, all in the general form."""
    names = filter(theory.get, COEFFICIENT_SETS)
    sets = {name: asdict(general_form(Coefficients(**theory[name]))) for name in names}
    sets["given"] = theory["given"]
    shown = [name for name in TERMS if not name.startswith("noise")]
    rows = [[name, *(_number_text(each[name]) for each in sets.values())] for name in shown]
    return Table("The amplitude equations, without noise", ["coefficient", *sets], rows)


def _lines(theory: Theory) -> Iterator[tuple[str, str]]:
    """Yield the title of each other prediction, and its value by each theory."""
    titles = {
        "critical_noise": "Critical noise",
        "multipliers": "Multipliers of disorder" + ("" if "W" in theory else " at onset"),
        "critical_wavenumbers": "Wavenumbers where |Q| = 1",
        "W": "W of the uniform flock",
        "critical_size": "Critical box side L*",
    }
    for key, title in titles.items():
        if key in theory:
            texts = (
                f"{_theory_label(n)}: {_number_text(v, 'none')}" for n, v in theory[key].items()
            )
            yield title, ";  ".join(texts)
    if "box" in theory:
        yield "Shift of the onset in this box", f"Appendix D: a = {theory['box']['shift_a']:.3g}"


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
