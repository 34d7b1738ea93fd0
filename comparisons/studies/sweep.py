"""Each result against the swept key."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from ..known_models import is_papers_model
from ..page import style
from ..page.sections import Plot, Section
from ..pairs import Comparison, compare_all, reference
from ..records import Record, describe, is_noisy
from ..stats.estimate import Estimate, as_arrays
from ..stats.verdicts import FALSE_ALARM, Verdict, within
from ..sweeps import families, group, without

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Runs without noise have no scatter, so a gap must also be this large to count.
SMALL_LOOP = 0.001
# With more curves than this, the other swept values each get a column, if they are few.
MOST_CURVES, MOST_COLUMNS = 7, 4
# A curve: its label, and the points of the sweep with the value at each.
Curves = dict[str, list[tuple[Record, Estimate]]]


def sweep_section(records: Sequence[Record]) -> Section | None:
    swept = [record for record in records if record.point and record.usable]
    section = Section(
        "Along the sweep", minor=not any("direction" in record.point for record in swept)
    )
    for keys, family in group(swept, lambda record: tuple(sorted(record.point))).items():
        counts = {k: len({str(r.point[k]) for r in family}) for k in keys if k != "direction"}
        key = max((k for k in family[0].point if k in counts), key=counts.__getitem__)
        if counts[key] < 2:
            continue
        panels = {
            "mean polarisation $W$": _curves(family, key, lambda record: record.W),
            r"$\langle r^2\rangle$": _curves(family, key, lambda record: record.r2),
        }
        caption = f"Results against {key}, with standard errors."
        section.plots.append(Plot("sweep", caption, partial(_draw, key, panels)))
        if distances := _distances(compare_all(family), key):
            caption = "The distance between spectra of W(t)."
            figure = partial(_draw, key, {"distance of spectra (dB)": distances}, floors=True)
            section.plots.append(Plot("sweep-distance", caption, figure))
        section.findings += _loops(family) if "direction" in keys else _ranges(family, key)
    return section if section.plots else None


def _rest(record: Record, key: str) -> str:
    """The other swept values, in words."""
    rest = without(record.point, key, "direction")
    return describe({name.rpartition(".")[2]: value for name, value in rest.items()})


def _label(name: str, record: Record, key: str) -> str:
    return f"{name}, {rest}" if (rest := _rest(record, key)) else name


def _curves(family: list[Record], key: str, read: Callable[[Record], Estimate | None]) -> Curves:
    curves: Curves = {}
    for record in family:
        if value := read(record):
            curves.setdefault(_label(record.model, record, key), []).append((record, value))
    return curves


def _distances(pairs: list[Comparison], key: str) -> Curves:
    curves: Curves = {}
    # A run without noise is tens of dB from any other, which would flatten the curves that matter.
    noisy = [(p, p.distance) for p in pairs if p.distance and is_noisy(p.a) and is_noisy(p.b)]
    particles = [(p, d) for p, d in noisy if is_papers_model(p.a) or is_papers_model(p.b)]
    for pair, apart in particles or noisy:
        base = reference([pair.a, pair.b])
        ours = pair.b if base is pair.a else pair.a
        label = _label(f"{ours.model} against {base.title}", ours, key)
        curves.setdefault(label, []).append((ours, Estimate(apart.db, apart.chance)))
    return curves


def _ranges(family: list[Record], key: str) -> list[str]:
    parts = []
    for model, runs in group(family, lambda record: record.model).items():
        means = sorted((record.W for record in runs if record.W), key=lambda W: W.mean)
        if means[0] != means[-1]:
            parts.append(f"from {means[0]} to {means[-1]} in {model}")
    return [f"Over the sweep of {key}, mean W ranges {'; '.join(parts)}."] if parts else []


def _loops(family: list[Record]) -> list[str]:
    """For each model, where the two directions of a hysteresis sweep differ most."""

    def place(record: Record) -> str:
        return describe(without(record.point, "direction"))

    found = []
    for model, runs in group(family, lambda record: record.model).items():
        gaps = {}
        for where, pair in group(runs, place).items():
            W = {record.point["direction"]: record.W for record in pair}
            if (up := W.get("up")) and (down := W.get("down")):
                gaps[where] = up - down
        clear = {p: g for p, g in gaps.items() if _is_loop(abs(g), len(gaps))}
        if gaps:
            where, gap = max((clear or gaps).items(), key=lambda item: abs(item[1].mean))
            found.append(
                f"Hysteresis in {model}: W going up less W going down is over {SMALL_LOOP}, and "
                f"not 0 at {1 - FALSE_ALARM:.0%} confidence in runs that have settled, at "
                f"{len(clear)} of {len(gaps)} points; it is {gap} at {where}."
            )
    return found


def _is_loop(gap: Estimate, tries: int) -> bool:
    return gap.mean > SMALL_LOOP and within(gap, 0, tries=tries) is Verdict.HOLDS


def _draw(key: str, panels: dict[str, Curves], floors: bool = False) -> Figure:
    """With `floors`, each error is drawn as a line of its own, and not as a bar."""
    panels = {name: curves for name, curves in panels.items() if curves}
    firsts = {label: curve[0][0] for curves in panels.values() for label, curve in curves.items()}
    columns = [*dict.fromkeys(_rest(record, key) for record in firsts.values())]
    names = {label: label for label in firsts}
    if split := len(firsts) > MOST_CURVES and 1 < len(columns) <= MOST_COLUMNS:
        names = {label: label.removesuffix(f", {_rest(r, key)}") for label, r in firsts.items()}
        fig, axes = style.figure(len(panels), len(columns), height=2.4, sharex=True)
    else:
        fig, axes = style.figure(1, len(panels), height=2.8)
    looks = style.looks({names[label]: record for label, record in firsts.items()})
    for row, (name, curves) in zip(axes if split else axes.T, panels.items(), strict=True):
        for label, curve in curves.items():
            ax = row[columns.index(_rest(firsts[label], key)) if split else 0]
            for branch in families(curve, lambda item: item[0].point.get("direction")):
                _plot(ax, key, branch, looks[names[label]].copy(), floors)
        row[0].set_ylabel(name)
    for ax, column in zip(axes[0], columns if split else (), strict=False):
        ax.set_title(style.label(column))
    for ax in axes[-1]:
        ax.set_xlabel(style.key_label(key))
    if floors:
        axes[-1, -1].plot([], [], ":", color=style.THEORY, lw=0.8, label="by chance")
    style.legend_above(fig)
    return fig


def _plot(
    ax: Any, key: str, curve: list[tuple[Record, Estimate]], look: dict[str, Any], floors: bool
) -> None:
    def place(record: Record) -> Any:
        # The noise may be typed with a unit.
        value = record.flock.eta if key == "flock.eta" and record.flock else record.point[key]
        return describe(value) if isinstance(value, dict) else value

    numeric = all(type(place(record)) in (int, float) for record, _ in curve)
    if numeric:
        curve = sorted(curve, key=lambda item: place(item[0]))
    x: list[Any] = [place(r) if numeric else style.label(str(place(r))) for r, _ in curve]
    mean, error = as_arrays(value for _, value in curve)
    way = curve[0][0].point.get("direction", "")
    if floors:
        ax.plot(x, error, ":", color=look["color"], lw=0.8, gid=f"{look['label']}, by chance")
    if not numeric and sum(map(len, x)) > 40:  # too long to stand side by side
        ax.tick_params("x", labelrotation=90, labelsize=7)
        ax.figure.set_figheight(max(ax.figure.get_figheight(), 2.8 + 0.045 * max(map(len, x))))
    if numeric and x[0] > 0 and x[-1] > 50 * x[0]:
        ax.set_xscale("log")
    look["ls"] = ("--" if way == "down" else "-") if numeric else ""
    if way:
        look |= {"marker": ">"} if way == "up" else {"marker": "<", "mfc": "white"}
        look["label"] += f", going {way}"
    style.errorbar(ax, x, map(Estimate, mean, error * (not floors)), **look)
