"""The tables of docs/guide/fit.md, and the figure of measured against derived coefficients.

python -m benchmarks.fit_accuracy [FOLDER]

It makes 32 fits, of under a minute each. Those that the folder already holds are kept.
"""

import sys
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

import nearflock
from amplitude_pde.equations.terms import TERMS
from amplitude_pde.fit.filtering import Filter
from amplitude_pde.fit.regression import regress
from comparisons.page import style
from comparisons.page.canvas import drawn
from runs.fitting.observation import sums_of

FOLDER = "results/fit-accuracy"
PAPER = {"M": 7, "rho0": 5}
TOPOLOGICAL = {"M": 4, "rho0": 2, "eta": 2.8, "neighbours": 4}
SEEDS = range(10, 18)  # none of them was used in choosing the method
SWEEP = 3.0, 3.25, 3.5, 3.7, 3.9
FLOCKS = [
    # Deep in order, and with vectorial noise.
    PAPER | {"eta": 2.0},
    {"M": 7, "rho0": 2, "eta": 0.62, "noise": "vectorial"},
    {"M": 7, "rho0": 2, "eta": 0.5, "noise": "vectorial"},
    # These two, like η = 3.25 and 3.9 below, played no part in the choice of the method.
    {"M": 10, "rho0": 4, "eta": 3.6, "v0": 0.75},
    {"M": 7, "rho0": 4, "eta": 3.2, "neighbours": 7},
    # These were used in choosing it.
    {"M": 5, "rho0": 3, "eta": 2.9},
    TOPOLOGICAL,
    {"M": 9, "rho0": 3, "eta": 3.4},
    {"M": 6.283, "rho0": 2, "eta": 2.83, "v0": 0.5},
    {"M": 4, "rho0": 2.5, "eta": 2.5},
    {"M": 12, "rho0": 10, "eta": 3.9},
    *(PAPER | {"eta": eta} for eta in SWEEP),
]
SHOWN = [name for name, term in TERMS.items() if term.fitted == "always"]


def fit_folder(folder: Path, flock: dict, seed: int = 0) -> Path:
    """The folder of this flock's fit, which is made unless it is there."""
    output = folder / ",".join(f"{key}={value}" for key, value in (flock | {"seed": seed}).items())
    if not (output / "coefficients.yaml").exists():
        overrides = {f"flock.{key}": value for key, value in flock.items()}
        if "neighbours" in flock:
            overrides["models.particles.neighbours"] = overrides.pop("flock.neighbours")
        nearflock.fit("fit-demo", output, overrides=overrides, seed=seed, force=True)
    return output


def fitted(folder: Path, flock: dict, seed: int = 0) -> dict:
    """The entry `fit` in the summary of this flock's fit."""
    return nearflock.load(fit_folder(folder, flock, seed)).summary["fit"]


def print_row(flock: dict, fit: dict) -> None:
    """The particles' W and the equations' differences from them; bold where beyond a limit."""
    tests, cells = {test["model"]: test for test in fit["tests"]}, [str(flock)]
    derived = tests.get("derived", {}).get("W_difference")
    cells.append(f"{derived['mean']:.2f}" if derived else "none")
    for test in tests["fitted"], tests["fitted-4N"]:
        if not test["W_difference"]:
            cells += ["–", test["verdict"]]
            continue
        differences = {
            "W": str(nearflock.Estimate(**test["W_difference"])),
            "spectrum": f"{test['spectrum_distance_db']:.2f}",
            "density_waves": f"{test['density_waves_db']['mean']:z.1f}",
        }
        marked = (f"**{v}**" if k in test["beyond_limits"] else v for k, v in differences.items())
        cells += [f"{test['particles_W']['mean']:.3f}", ", ".join(marked)]
    print("|", " | ".join([*cells, fit["verdict"]]), "|", flush=True)


def print_scatter(flock: dict, fits: list[dict]) -> None:
    """How far fits of one flock differ, when only their seeds do."""
    cells = [str(flock)]
    for name in "fitted", "fitted-4N":
        tests = [test for fit in fits for test in fit["tests"] if test["model"] == name]
        gaps = np.array([test["W_difference"]["mean"] for test in tests])
        scatter = gaps.std(ddof=1)
        mean = nearflock.Estimate(gaps.mean(), scatter / np.sqrt(len(gaps)))
        worst = max(test["spectrum_distance_db"] for test in tests)
        cells.append(f"{mean} | {scatter:.3f} | {worst:.2f}")
    print("|", " | ".join([*cells, ", ".join(fit["verdict"] for fit in fits)]), "|", flush=True)


def coefficients_figure(fits: list[dict]):
    fig, axes = style.figure(3, 4, height=1.6, sharex=True)
    for ax, name in zip(axes.flat, SHOWN, strict=True):
        ax.plot(SWEEP, [fit["derived"][name] for fit in fits], color=style.THEORY, label="derived")
        for index, step in enumerate(("regressed", "matched")):
            values = [nearflock.Estimate(*f[step][name]) if name in f[step] else None for f in fits]
            style.errorbar(ax, SWEEP, values, index, label=step, ls="none")
        ax.axhline(0, color="0.85", lw=0.6, zorder=0)
        ax.set_title(name)
    for ax in axes[-1]:
        ax.set_xlabel(style.NOISE)
    style.legend_above(fig)
    return fig


def print_filter_lengths() -> None:
    """The regression alone on 6400 steps at η = 3.5, for several filter lengths."""
    flock = nearflock.Flock.square(1000, **PAPER, eta=3.5)
    particles, frames = nearflock.Vicsek(1000, flock.Lx, flock.R0, flock.eta), []
    particles.advance(1000)
    for _ in range(6402):
        particles.advance(1)
        snapshot = particles.snapshot()
        frames.append(np.column_stack([snapshot["x"], snapshot["y"]]))
    for radii in 1, 1.5, 2, 3:
        smooth = Filter(flock, radii * flock.R0)
        found = regress(smooth, sums_of(smooth, pairwise(frames)), SHOWN[:-2])
        cells = (f"{n} {nearflock.Estimate(found.values[n], found.errors[n])}" for n in SHOWN)
        print(f"ℓ = {radii} R0:", ", ".join(cells))


def main(folder: str = FOLDER) -> None:
    print("| flock | derived | for each box: particles' W | W, spectra, density waves | verdict |")
    for flock in FLOCKS:
        print_row(flock, fitted(Path(folder), flock))
    print("| flock | for each box: mean difference | its scatter | largest dB | verdicts |")
    for flock in PAPER | {"eta": 3.5}, TOPOLOGICAL:
        print_scatter(flock, [fitted(Path(folder), flock, seed) for seed in SEEDS])
    sweep = [fitted(Path(folder), PAPER | {"eta": eta}) for eta in SWEEP]
    drawn(partial(coefficients_figure, sweep)).savefig(Path(folder, "fitted-coefficients.png"))
    print_filter_lengths()


if __name__ == "__main__":
    main(*sys.argv[1:])
