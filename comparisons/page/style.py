"""The look of every figure: a journal's column widths and type, and colours safe for all eyes.

matplotlib is loaded only when something is drawn.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from amplitude_pde import Flock

from ..pairs import reference
from ..records import Record, is_particles
from ..stats.estimate import Estimate, as_arrays
from ..sweeps import by_point
from .palette import COLOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMN, PAGE = 3.4, 7.0  # inches
PARTICLES = "#000000"
MARKERS = "os^DvPX"
DASHES = ("-", "--", "-.", ":")
THEORY = "0.45"
OMEGA = r"angular frequency $\omega$"
NOISE = r"noise $\eta$"
# The number of each model, from 1; particles have 0.
_MODELS = ContextVar[Mapping[str, int]]("models")
_SYMBOLS = {
    "eta": NOISE,
    "rho0": r"density $\rho_0$",
    "N": "particles $N$",
    "M": "neighbours $M$",
    "L": "box side $L$",
    "R0": "radius $R_0$",
    "v0": "speed $v_0$",
    "h": "forcing $h$",
    "omega": r"forcing frequency $\omega$",
    "knudsen": "Knudsen number Kn",
}


@contextmanager
def colours_of(records: Sequence[Record]) -> Iterator[None]:
    """Within this, each of the records' models has one colour in every figure."""
    # Of two kinds of particles in one figure, only the plainer can be black.
    black = {record.model for record in records if is_particles(record)}
    for point in by_point(records):
        black -= {record.model for record in point if record is not reference(point)}
    if any(record.model in black and not record.forcing for record in records):
        black -= {record.model for record in records if record.forcing}
    others = dict.fromkeys(record.model for record in records if record.model not in black)
    token = _MODELS.set({model: i for i, model in enumerate(others, 1)})
    try:
        yield
    finally:
        _MODELS.reset(token)


def number(record: Record) -> int:
    """What picks a record's marker."""
    return _MODELS.get({}).get(record.model, 0)


def look(record: Record, name: str = "") -> dict[str, Any]:
    """A record's colour and legend entry. `name` may say more, after the model's name."""
    text, i = record.title + name.removeprefix(record.model), number(record)
    return {"color": colour(i - 1) if i else PARTICLES, "label": label(text)}


def looks(curves: Mapping[str, Record]) -> dict[str, dict[str, Any]]:
    """The `look` and a marker for each named curve. Further curves of one model are paler."""
    from matplotlib.colors import to_rgb

    found = {}
    for name, record in curves.items():
        alike = [other for other in curves if curves[other].model == record.model]
        white, its = 0.7 * alike.index(name) / len(alike), look(record, name)
        pale = tuple(part + white * (1 - part) for part in to_rgb(its["color"]))
        found[name] = its | {"color": pale, "marker": marker(number(record) + alike.index(name))}
    return found


def figure(
    rows: int = 1, columns: int = 1, width: float = PAGE, height: float = 2.5, **sharing: Any
) -> tuple[Figure, NDArray[Any]]:
    """A figure and its axes, always (rows, columns). `height` is that of a row, in inches."""
    from .canvas import Canvas

    fig = Canvas(figsize=(width, height * rows))
    return fig, np.asarray(fig.subplots(rows, columns, squeeze=False, **sharing))


def columns_for(count: int) -> int:
    """How many of `count` panels stand in a row."""
    return 2 if count == 4 else min(count, 3)


def panels(count: int, height: float, **sharing: Any) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes, up to three a row."""
    columns = columns_for(count)
    width = COLUMN if count == 1 else PAGE
    fig, axes = figure(-(-count // columns), columns, width, height, **sharing)
    for spare in axes.flat[count:]:
        spare.remove()
    return fig, list(axes.flat[:count])


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def dash(index: int) -> str:
    return DASHES[index % len(DASHES)]


def errorbar(
    ax: Any, x: Iterable[Any], values: Iterable[Estimate | None], index: int = 0, **more: Any
) -> Any:
    """Estimates against `x`, in the colour and marker of `index`. Missing ones are left out."""
    known = [(at, value) for at, value in zip(x, values, strict=True) if value]
    more = {"color": colour(index), "marker": marker(index)} | more
    return ax.errorbar([at for at, _ in known], *as_arrays(value for _, value in known), **more)


def legend_above(fig: Figure, *more: Any, title: str | None = None) -> None:
    """One legend for all the labelled marks of the panels, and for any `more` artists."""
    marks: list[Any] = [mark for ax in fig.axes for mark in ax.containers]
    marks += [mark for ax in fig.axes for mark in ax.get_legend_handles_labels()[0]]
    entries: dict[str, Any] = {}
    for mark in (*marks, *more):
        if not (text := str(mark.get_label())).startswith("_"):
            entries.setdefault(text, mark)
    # In inches: the longest entry, whose mathematics is shorter than it is typed, and its mark.
    longest = 0.5 + 0.05 * max(len(text) - 3 * text.count("$") for text in entries)
    rows = math.ceil(len(entries) / max(1, fig.get_figwidth() // longest))
    fig.set_figheight(fig.get_figheight() + 0.16 * (rows - 1))
    where: dict[str, Any] = {"loc": "outside upper center", "ncols": math.ceil(len(entries) / rows)}
    fig.legend([*entries.values()], [*entries], title=title, **where)


def mark_frequencies(ax: Any, frequencies: Iterable[float]) -> None:
    for omega in frequencies:
        ax.axvline(omega, color="0.8", lw=0.6, zorder=0, label="frequencies of eq. 73")


def flock_title(flock: Flock) -> str:
    size = f", $N = {flock.N:.0f}$" if math.isfinite(flock.N) else ""
    speed = "" if flock.v0 == 1 else f", $v_0 = {flock.v0:.4g}$"
    return rf"$M = {flock.M:.4g}$, $\rho_0 = {flock.rho0:.4g}${speed}{size}"


def label(text: str) -> str:
    """A user's text, safe from being read as mathematics or left out of a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def key_label(key: str) -> str:
    """The axis label for a swept key."""
    return _SYMBOLS.get(key.rpartition(".")[2]) or label(key)
