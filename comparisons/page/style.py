"""The look of every figure: a journal's column widths and type, and colours safe for all eyes.

matplotlib is loaded only when something is drawn.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from amplitude_pde import Flock

from ..pairs import reference
from ..records import Record
from ..stats.estimate import Estimate, as_arrays
from ..sweeps import by_point
from . import COLOURS

if TYPE_CHECKING:
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

COLUMN, PAGE = 3.4, 7.0  # the widths of a figure, in inches
PARTICLES = "#000000"
MARKERS = "os^DvPX"
DASHES = ("-", "--", "-.", ":")
FILLINGS = ("none", "left", "bottom", "right", "top")
THEORY = "0.45"  # the grey of theoretical curves
OMEGA = r"frequency $\omega$ (rad/step)"
NOISE = r"noise $\eta$"
_SYMBOLS = {
    "rho0": r"density $\rho_0$",
    "N": "particles $N$",
    "M": "neighbours $M$",
    "L": "box side $L$",
    "R0": "radius $R_0$",
    "v0": "speed $v_0$",
    "h": "forcing $h$ (rad/step)",
    "omega": r"forcing frequency $\omega$ (rad/step)",
    "knudsen": "Knudsen number Kn",
    "dt": r"time step $\Delta t$ (steps)",
    "resolution": "grid points along a side",
    "smoothing": r"smoothing length $\ell/R_0$",
    "duration": "duration (steps)",
    "burn_in": "burn-in (steps)",
    "sample_every": "sampling interval (steps)",
    "inflow.0": "left inflow $p(0)$",
    "inflow.1": "right inflow $m(1)$",
    "L.0": "box side $L_x$",
    "L.1": "box side $L_y$",
    "resolution.0": "grid points along $x$",
    "resolution.1": "grid points along $y$",
}


class _Context(NamedTuple):
    """What all the figures of one report share; see `for_report`."""

    numbers: Mapping[str, int] = {}  # from 1, of each model that is not drawn in black
    noise_is_angle: bool = False
    claims: bool = False
    width: float | None = None


_OUTSIDE_A_REPORT = _Context()
_CONTEXT = ContextVar("figures", default=_OUTSIDE_A_REPORT)


@contextmanager
def for_report(
    records: Sequence[Record], claims: bool, width: float | None = None
) -> Iterator[None]:
    """Make the figures and captions within the block those of a report on these records.

    Each model then has one colour, and the particles that serve as the reference are black. The
    paper is cited only with `claims`, since other figures go into the user's own paper. With a
    `width`, every figure is that many inches wide.
    """
    # Of two kinds of particles in one figure, only the reference, or the unforced one, is black.
    black = {record.model for record in records if record.traits.particles}
    for point in by_point(records):
        black -= {record.model for record in point if record is not reference(point)}
    if any(record.model in black and not record.forcing for record in records):
        black -= {record.model for record in records if record.forcing}
    # Two black models could not be told apart, so only the one with the most runs stays black.
    runs = Counter(record.model for record in records if record.model in black)
    black = {model for model, _ in runs.most_common(1)}
    others = dict.fromkeys(record.model for record in records if record.model not in black)
    numbers = {model: i for i, model in enumerate(others, 1)}
    noise_is_angle = all(run.flock.noise.angular for run in records if run.flock)
    token = _CONTEXT.set(_Context(numbers, noise_is_angle, claims, width))
    try:
        yield
    finally:
        _CONTEXT.reset(token)


def cites_paper() -> bool:
    """Whether the text of a figure may say "the paper", as in a report on its claims."""
    return _CONTEXT.get().claims


def cite(place: str) -> str:
    """Return a place in the paper to end a label with, as " (eq. 73)", if `cites_paper`."""
    return f" ({place})" if cites_paper() else ""


def number(record: Record) -> int:
    """Return the number that picks a model's colour and marker; 0 for the reference particles."""
    return _CONTEXT.get().numbers.get(record.model, 0)


def look(record: Record, name: str = "") -> dict[str, Any]:
    """Return the `color` and `label` with which to plot a record.

    The label is the record's title, followed by whatever `name` adds to the model's name.
    """
    text, index = record.title + name.removeprefix(record.model), number(record)
    return {"color": colour(index - 1) if index else PARTICLES, "label": label(text)}


def looks(curves: Mapping[str, Record]) -> dict[str, dict[str, Any]]:
    """Return the colour, label, marker and line style of each curve, given a record of it by name.

    A model keeps its colour and marker, and its later curves differ in their dashes and in the
    filling of the marker. If all the curves are of one model, the later ones get unused colours.
    """
    by_name: dict[str, dict[str, Any]] = {}
    is_one_model = len({record.model for record in curves.values()}) == 1
    for name, record in curves.items():
        rank = sum(curves[earlier].model == record.model for earlier in by_name)
        by_name[name] = look(record, name) | {"marker": marker(number(record))}
        if rank and is_one_model:
            unused = len(_CONTEXT.get().numbers) + rank
            by_name[name] |= {"color": colour(unused - 1), "marker": marker(unused)}
        elif rank:
            by_name[name] |= {"ls": dash(rank), "fillstyle": FILLINGS[(rank - 1) % len(FILLINGS)]}
    return by_name


def figure(
    rows: int = 1, columns: int = 1, width: float = PAGE, height: float = 2.5, **sharing: Any
) -> tuple[Figure, NDArray[Any]]:
    """Return a new figure, and its axes in an array that is always shaped (rows, columns).

    `width` is that of the figure and `height` that of one row, both in inches. Other keywords, such
    as `sharex`, go to `Figure.subplots`.
    """
    from .canvas import Canvas

    wanted = _CONTEXT.get().width or width
    # The type keeps its size, so the height changes less than the width.
    fig = Canvas(figsize=(wanted, height * rows * (wanted / width) ** 0.25))
    return fig, np.asarray(fig.subplots(rows, columns, squeeze=False, **sharing))


def columns_for(count: int) -> int:
    """Return how many of `count` panels stand in a row: up to three, but two of four."""
    return 2 if count == 4 else min(count, 3)


def panels(
    count: int, height: float, width: float = COLUMN, **sharing: Any
) -> tuple[Figure, list[Any]]:
    """Return a new figure and a list of its `count` axes, in rows `height` inches high.

    A single panel is `width` inches wide, and several fill the page.
    """
    columns = columns_for(count)
    width = width if count == 1 else PAGE
    fig, axes = figure(math.ceil(count / columns), columns, width, height, **sharing)
    for spare in axes.flat[count:]:
        spare.remove()
    return fig, list(axes.flat[:count])


def colour(index: int) -> str:
    """Return the colour of the curve with this index; the colours repeat in a cycle."""
    return COLOURS[index % len(COLOURS)]


def colour_map(name: str) -> Colormap:
    """Return matplotlib's colour map `name` with 256 levels, whatever the user's `image.lut`."""
    from matplotlib import colormaps

    return colormaps[name].resampled(256)


def marker(index: int) -> str:
    """Return the marker of the curve with this index; the markers repeat in a cycle."""
    return MARKERS[index % len(MARKERS)]


def dash(index: int) -> str:
    """Return the line style of the curve with this index; the styles repeat in a cycle."""
    return DASHES[index % len(DASHES)]


def errorbar(
    ax: Any, x: Iterable[Any], values: Iterable[Estimate | None], index: int = 0, **options: Any
) -> Any:
    """Plot estimates with error bars against `x`, skipping any None, and return the artist.

    `index` picks the colour and the marker, and other keywords go to `Axes.errorbar`.
    """
    points = [(position, value) for position, value in zip(x, values, strict=True) if value]
    options = {"color": colour(index), "marker": marker(index)} | options
    return ax.errorbar(
        [position for position, _ in points], *as_arrays(value for _, value in points), **options
    )


def legend_above(fig: Figure, *extra_artists: Any, title: str | None = None) -> None:
    """Put one legend above the panels, for their labelled marks and any `extra_artists`.

    Each label appears once, and the figure grows taller if the legend needs several rows.
    """
    marks: list[Any] = [mark for ax in fig.axes for mark in ax.containers]
    marks += [mark for ax in fig.axes for mark in ax.get_legend_handles_labels()[0]]
    entries: dict[str, Any] = {}
    for mark in (*marks, *extra_artists):
        text = str(mark.get_label())
        if not text.startswith("_"):
            entries.setdefault(text, mark)
    # The width of the longest entry in inches. Mathematics prints shorter than it is typed.
    longest = 0.5 + 0.05 * max(len(text) - 3 * text.count("$") for text in entries)
    rows = math.ceil(len(entries) / max(1, fig.get_figwidth() // longest))
    fig.set_figheight(fig.get_figheight() + 0.16 * (rows - 1))
    placement: dict[str, Any] = {
        "loc": "outside upper center",
        "ncols": math.ceil(len(entries) / rows),
    }
    fig.legend([*entries.values()], [*entries], title=title, **placement)


def flock_title(flock: Flock) -> str:
    """Return a typeset title with M and ρ0, the speed unless it is 1, and N if it is finite."""
    size = f", $N = {flock.N:.0f}$" if math.isfinite(flock.N) else ""
    speed = "" if flock.v0 == 1 else f", $v_0 = {flock.v0:.4g}$"
    return rf"$M = {flock.M:.4g}$, $\rho_0 = {flock.rho0:.4g}${speed}{size}"


def label(text: str) -> str:
    """Escape a user's text, so that matplotlib neither typesets it nor hides it in a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def noise_label() -> str:
    """Return the axis label for the noise, with its unit if it is known to be an angle."""
    return f"{NOISE} (rad)" if _CONTEXT.get().noise_is_angle else NOISE


def key_label(key: str) -> str:
    """Return the axis label for a swept key: its name, symbol and unit, or else its last word."""
    *sections, name = key.split(".")
    if name.isdigit() and sections:  # an element of a list
        return _SYMBOLS.get(f"{sections[-1]}.{name}") or label(f"{sections[-1]}[{name}]")
    return noise_label() if name == "eta" else _SYMBOLS.get(name) or label(name.replace("_", " "))
