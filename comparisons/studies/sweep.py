"""Each result against the swept key."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import style
from ..matching import Comparison, compare_all
from ..records import Record, describe, families, group, is_noisy, is_papers_model
from ..sections import Plot, Section
from ..statistics import Estimate

# Runs without noise have no scatter, so a gap must also be this large to count.
SMALL_LOOP = 0.001
# A curve: its label, and the points of the sweep with the value at each.
Curves = dict[str, list[tuple[Record, Estimate]]]


def sweep(records: Sequence[Record]) -> Section | None:
    swept = [record for record in records if record.point and record.usable]
    section = Section("Along the sweep")
    for keys, family in group(swept, lambda record: tuple(record.point)).items():
        counts = {
            key: len({str(r.point[key]) for r in family}) for key in keys if key != "direction"
        }
        key = max(counts, key=counts.__getitem__)
        if counts[key] < 2:
            continue
        pairs = [pair for pair in compare_all(family) if pair.distance]
        panels = {
            "mean polarisation $W$": _curves(family, key, lambda record: record.W),
            r"$\langle r^2\rangle$": _curves(family, key, lambda record: record.r2),
        }
        caption = f"Results against {key}, with standard errors."
        caption += " Triangles point the way that the sweep went." * ("direction" in keys)
        section.plots.append(Plot("sweep", caption, _draw(key, panels)))
        if distances := _distances(pairs, key):
            caption = "The distance between spectra of W(t). Dotted lines: the distance by chance."
            figure = _draw(key, {"distance of spectra (dB)": distances}, floors=True)
            section.plots.append(Plot("sweep-distance", caption, figure))
        section.findings += _loops(family) if "direction" in keys else _ranges(family, key)
    return section if section.plots else None


def _label(name: str, record: Record, key: str) -> str:
    rest = {k.rpartition(".")[2]: v for k, v in record.point.items() if k not in (key, "direction")}
    return f"{name}, {describe(rest)}" if rest else name


def _curves(family: list[Record], key: str, read: Callable[[Record], Estimate | None]) -> Curves:
    curves: Curves = {}
    for record in family:
        if value := read(record):
            curves.setdefault(_label(record.model, record, key), []).append((record, value))
    return curves


def _distances(pairs: list[Comparison], key: str) -> Curves:
    curves: Curves = {}
    # A run without noise is tens of dB from any other, which would flatten the curves that matter.
    noisy = [pair for pair in pairs if is_noisy(pair.a) and is_noisy(pair.b)]
    for pair in [p for p in noisy if is_papers_model(p.a) or is_papers_model(p.b)] or noisy:
        assert pair.distance
        label = _label(f"{pair.a.model} – {pair.b.model}", pair.a, key)
        curves.setdefault(label, []).append(
            (pair.a, Estimate(pair.distance.db, pair.distance.chance))
        )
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
        return describe({key: value for key, value in record.point.items() if key != "direction"})

    found = []
    for model, runs in group(family, lambda record: record.model).items():
        ways = {
            p: {r.point["direction"]: r.W for r in pair} for p, pair in group(runs, place).items()
        }
        gaps = {
            p: up - down for p, W in ways.items() if (up := W.get("up")) and (down := W.get("down"))
        }
        clear = {
            p: gap for p, gap in gaps.items() if abs(gap.mean) > max(3 * gap.error, SMALL_LOOP)
        }
        if gaps:
            where, gap = max((clear or gaps).items(), key=lambda item: abs(item[1].mean))
            found.append(
                f"Hysteresis in {model}: W going up less W going down passes three standard errors "
                f"and {SMALL_LOOP} at {len(clear)} of {len(gaps)} points; it is {gap} at {where}."
            )
    return found


def _draw(key: str, panels: dict[str, Curves], floors: bool = False) -> Figure:
    """With `floors`, each error is drawn as a line of its own, and not as a bar."""
    panels = {name: curves for name, curves in panels.items() if curves}
    labels = list(dict.fromkeys(label for curves in panels.values() for label in curves))
    columns = 2 if max(map(len, labels)) > 28 else 3
    fig, (axes,) = style.figure(1, len(panels), height=2.7 + 0.14 * len(labels) / columns)
    legend = {}
    for ax, (name, curves) in zip(axes, panels.items(), strict=True):
        for label, curve in curves.items():
            for branch in families(curve, lambda item: item[0].point.get("direction")):
                legend[style.label(label)] = _plot(ax, key, branch, labels.index(label), floors)
        ax.set(xlabel=style.key_label(key), ylabel=name)
    fig.legend(legend.values(), legend, loc="outside upper center", ncols=columns)
    return fig


def _plot(ax: Any, key: str, curve: list[tuple[Record, Estimate]], i: int, floors: bool) -> Any:
    numeric = all(type(record.point[key]) in (int, float) for record, _ in curve)
    if numeric:
        curve = sorted(curve, key=lambda item: item[0].point[key])
    x: list[Any] = [r.point[key] if numeric else style.label(str(r.point[key])) for r, _ in curve]
    mean, error = np.transpose([(value.mean, value.error) for _, value in curve])
    way = curve[0][0].point.get("direction", "")
    if floors:
        ax.plot(x, error, ":", color=style.colour(i), lw=0.8)
    if numeric and x[0] > 0 and x[-1] > 50 * x[0]:
        ax.set_xscale("log")
    return ax.errorbar(
        x,
        mean,
        None if floors else error,
        color=style.colour(i),
        marker={"up": ">", "down": "<"}.get(way) or style.marker(i + i // len(style.COLOURS)),
        mfc="white" if way == "down" else None,
        ls=("--" if way == "down" else "-") if numeric else "",
    )
