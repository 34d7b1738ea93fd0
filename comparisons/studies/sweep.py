"""Each result against the swept key."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import style
from ..matching import Comparison, compare_all
from ..records import Record, describe, group, is_noisy, is_papers_model
from ..sections import Plot, Section
from ..statistics import Estimate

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
        section.plots.append(Plot("sweep", caption, _draw(key, panels)))
        if distances := _distances(pairs, key):
            caption = "The distance between spectra of W(t); the bars are the distance by chance."
            figure = _draw(key, {"distance of spectra (dB)": distances})
            section.plots.append(Plot("sweep-distance", caption, figure))
        section.findings.append(_finding(family, key))
    return section if section.plots else None


def _label(name: str, record: Record, key: str) -> str:
    rest = {k.rpartition(".")[2]: v for k, v in record.point.items() if k != key}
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


def _finding(family: list[Record], key: str) -> str:
    parts = []
    for model, runs in group(family, lambda record: record.model).items():
        means = sorted((record.W for record in runs if record.W), key=lambda W: W.mean)
        parts.append(f"from {means[0]} to {means[-1]} in {model}")
    return f"Over the sweep of {key}, mean W ranges {', '.join(parts)}."


def _draw(key: str, panels: dict[str, Curves]) -> Figure:
    panels = {name: curves for name, curves in panels.items() if curves}
    labels = list(dict.fromkeys(label for curves in panels.values() for label in curves))
    columns = 2 if max(map(len, labels)) > 28 else 3
    fig, (axes,) = style.figure(1, len(panels), height=2.7 + 0.14 * len(labels) / columns)
    legend = {}
    for ax, (name, curves) in zip(axes, panels.items(), strict=True):
        for label, curve in curves.items():
            x: list[Any] = [record.point[key] for record, _ in curve]
            numeric = all(type(value) in (int, float) for value in x)
            order = np.argsort(x) if numeric else np.arange(len(x))
            i = labels.index(label)
            legend[style.label(label)] = ax.errorbar(
                [x[j] if numeric else style.label(str(x[j])) for j in order],
                [curve[j][1].mean for j in order],
                [curve[j][1].error for j in order],
                color=style.colour(i),
                marker=style.marker(i + i // len(style.COLOURS)),
                ls=style.dash(i) if numeric else "",
            )
            if numeric and min(x) > 0 and max(x) > 50 * min(x):
                ax.set_xscale("log")
        ax.set(xlabel=style.key_label(key), ylabel=name)
    fig.legend(legend.values(), legend, loc="outside upper center", ncols=columns)
    return fig
