"""Pictures and movies of the box: density in colour, and the current or the particles as arrows."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Mapping, Sequence
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np

from amplitude_pde import Flock

from ..fields import frames
from ..grids import Frame, on_a_grid, smoothed
from ..observables import common_filter, filter_note
from ..records import FlockRecord, Record, has_flock
from ..stats.means import Array
from ..sweeps import at_point, by_point
from . import style

# With more particles than this, their arrows would hide the density.
MOST_ARROWS = 1000
MOST_FRAMES = 200  # in an animation
# These keep a panel of the page's movie under about a megabyte.
MOVIE_FRAMES, MOST_PIXELS, MOST_PANELS = 80, 6000, 6
DENSITY_COLOURS = "PuOr_r"
# The least and the greatest height of a panel, over its width.
FLATTEST, TALLEST = 0.05, 1.5
_SYMBOLS = {"zeta_plus": r"$\zeta_+$", "zeta_minus": r"$\zeta_-$"}

# What a picture shows: the density disturbance r on a grid, shaped (y, x), and the arrows as four
# arrays: their positions x and y, and their two components.
View = tuple[Array, list[Array]]


def side_by_side(records: Sequence[FlockRecord]) -> style.Figure:
    """Draw the last snapshot of each flock in a panel of its own, on one colour scale."""
    length = common_filter(records)
    views = [view(record, next(frames(record, [-1])), length) for record in records]
    return _draw_boxes(
        records, views, [record.snapshot_t[-1] for record in records], _colour_limit(views)
    )


def animation(*records: Record) -> bytes:
    """Return an animated GIF of the snapshots of runs that share their snapshot times.

    Flocks stand side by side. A run without a flock, such as a Carleman run, is drawn alone as
    profiles. Of a long run, `MOST_FRAMES` evenly spaced snapshots are shown.
    """
    from PIL import Image

    from .canvas import drawn, saved

    times = records[0].snapshot_t
    shown = np.unique(np.linspace(0, len(times) - 1, MOST_FRAMES).round().astype(int))
    flocks = list(filter(has_flock, records))
    if flocks:
        length = common_filter(flocks)
        views = [[view(run, frame, length) for frame in frames(run, shown)] for run in flocks]
        limit = max(map(_colour_limit, views))
        draws = [
            partial(_draw_boxes, flocks, views_at_t, [t] * len(flocks), limit)
            for t, *views_at_t in zip(times[shown], *views, strict=True)
        ]
    else:
        stacks = {name: stack[shown] for name, stack in records[0].snapshots.items()}
        draws = [partial(_draw_profiles, stacks, i, t) for i, t in enumerate(times[shown])]
    pngs = (io.BytesIO(saved(drawn(draw), "png", dpi=120)) for draw in draws)
    # Few colours keep the file small.
    first, *later = (
        Image.open(png).convert("RGB").quantize(80, Image.Quantize.MAXCOVERAGE) for png in pngs
    )
    buffer = io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=later, duration=150, loop=0)
    return buffer.getvalue()


def _draw_profiles(stacks: Mapping[str, Array], frame: int, t: float) -> style.Figure:
    """Draw one frame of each one-dimensional field, on axes that fit all the frames."""
    fig, (ax,) = style.panels(1, 2.5)
    for i, (name, stack) in enumerate(stacks.items()):
        x, label = np.linspace(0, 1, stack.shape[1]), _SYMBOLS.get(name, f"${name}$")
        ax.plot(x, stack[frame], style.dash(i), label=label)
        ax.update_datalim([(0, stack.min()), (1, stack.max())])
    ax.set(xlabel="position along the segment", title=f"$t$ = {t:g}")
    fig.legend(loc="outside lower center", ncols=len(stacks))
    return fig


def _colour_limit(views: Sequence[View]) -> float:
    """Return the largest size of the density disturbance in the views; 1 if that is zero."""
    return max(float(np.abs(r).max()) for r, _ in views) or 1.0


def aspect_ratio(flock: Flock) -> float:
    """Return the height over the width of a box's picture: Ly/Lx, kept within limits."""
    return float(np.clip(flock.Ly / flock.Lx, FLATTEST, TALLEST))


def _draw_boxes(
    records: Sequence[FlockRecord], views: Sequence[View], times: Sequence[float], limit: float
) -> style.Figure:
    """Draw a panel for each record's view, with the density coloured from −limit to limit."""
    shape = max(aspect_ratio(record.flock) for record in records)
    columns = np.clip(style.columns_for(len(records)), 2.2, 3)
    if shape < 0.5:  # long boxes go one under the other
        fig, column = style.figure(len(records), 1, style.PAGE, 0.7 + 5.6 * shape)
        axes = list(column.flat)
    else:
        same_box = len({(record.flock.Lx, record.flock.Ly) for record in records}) == 1
        fig, axes = style.panels(len(records), 0.65 + shape * 5.2 / columns, sharey=same_box)
    fig.set_layout_engine("compressed")
    for ax, record, (r, arrows), t in zip(axes, records, views, times, strict=True):
        Lx, Ly = record.flock.Lx, record.flock.Ly
        # Repeat the first row and column, so that the picture reaches the far walls.
        dx, dy = Lx / r.shape[1] / 2, Ly / r.shape[0] / 2
        image = ax.imshow(
            np.pad(r, (0, 1), "wrap"),
            extent=(-dx, Lx + dx, -dy, Ly + dy),
            cmap=style.colour_map(DENSITY_COLOURS),
            clim=(-limit, limit),
            interpolation="bicubic",
            gid="r",
            aspect="equal" if min(r.shape) > 1 else "auto",  # a flat axis has no length to show
        )
        longest = np.hypot(arrows[2], arrows[3]).max()
        if longest > 1e-9:
            length = 0.85 * math.sqrt(Lx * aspect_ratio(record.flock) * Lx / arrows[0].size)
            look = {"units": "x", "scale_units": "x", "width": min(length / 8, Lx / 200)}
            ax.quiver(
                *arrows,
                scale=longest / length,
                pivot="middle",
                color="0.1",
                gid="direction",
                **look,
            )
        ax.set(xlim=(0, Lx), ylim=(0, Ly), xlabel="$x$")
        title = f"{style.label(record.title)}, $t$={t:g}"
        ax.set_title(
            fill(title, 110 if shape < 0.5 else int(130 / columns) - 21).replace("$=", "$ = ")
        )
    axes[0].set_ylabel("$y$")
    bar_aspect = 20 if shape >= 0.5 else 50 * shape * len(records)
    bar = fig.colorbar(image, ax=axes, label=r"$r = \rho - \rho_0$", pad=0.02, aspect=bar_aspect)
    bar.ax.set_ylim(max(-limit, -max(record.flock.rho0 for record in records)), limit)
    return fig


def view(record: FlockRecord, frame: Frame, filter_length: float) -> View:
    """Return what a picture of a snapshot shows: the density disturbance, and the arrows.

    The fields are brought to `filter_length`, and to at least R0 if they hold shot noise. The
    arrows are the particles' headings if there are few, and otherwise the current on a coarse grid.
    """
    flock, fields = record.flock, on_a_grid(record.flock, frame)
    _, ny, nx = fields.shape
    length = max(filter_length, flock.R0 if record.traits.shot_noise else 0)
    fields = smoothed(flock, fields, math.sqrt(length**2 - record.filter_length**2))
    if "theta" in frame and len(frame["theta"]) <= MOST_ARROWS:
        theta = frame["theta"]
        return fields[0], [frame["x"], frame["y"], np.cos(theta), np.sin(theta)]
    rows = np.arange(ny) * flock.Ly / ny if ny > 1 else [flock.Ly / 2]
    x, y = np.meshgrid(np.arange(nx) * flock.Lx / nx, rows)
    # Arrows are evenly spaced on the page, whatever the box and the grid.
    arrows_in_a_row = 12 / math.sqrt(aspect_ratio(flock))
    stride_y, stride_x = (
        math.ceil(ny / arrows_in_a_row / aspect_ratio(flock)),
        math.ceil(nx / arrows_in_a_row),
    )
    coarse = np.s_[stride_y // 2 :: stride_y, stride_x // 2 :: stride_x]
    return fields[0], [x[coarse], y[coarse], fields[1][coarse], fields[2][coarse]]


def movie(records: Sequence[Record]) -> dict[str, Any] | None:
    """Return the data for the page's movie player; None if no flock has two snapshots.

    The movie has a panel for each model at the first point of the sweep that has the most models.
    It shows the last snapshots, up to the latest time that two of the models reach.
    """
    filmed = (record for record in filter(has_flock, records) if len(record.snapshot_t) > 1)
    points = by_point(filmed)
    if not points:
        return None
    from matplotlib.colors import to_hex

    runs = max(points, key=len)[:MOST_PANELS]
    end = min(sorted(run.snapshot_t[-1] for run in runs)[-2:])
    times = max((run.snapshot_t[run.snapshot_t <= end] for run in runs), key=len)[-MOVIE_FRAMES:]
    # At each of these times, a panel shows the latest snapshot that its run has.
    shown = {
        run: np.unique((np.searchsorted(run.snapshot_t, times, "right") - 1).clip(0))
        for run in runs
    }
    length = common_filter(runs)
    views = {
        run: [_thinned(view(run, frame, length)) for frame in frames(run, shown[run])]
        for run in runs
    }
    largest = max(np.quantile([abs(r) for r, _ in views[run]], 0.999) for run in runs)
    limit, colours = float(f"{largest:.2g}") or 1.0, style.colour_map(DENSITY_COLOURS)
    return {
        "where": at_point(runs[0]),
        "filter": filter_note(runs),
        "times": times.tolist(),
        "limit": limit,
        "colours": _base64_bytes(colours(np.arange(256), bytes=True)),
        "gradient": ", ".join(to_hex(colours(level)) for level in np.linspace(0, 1, 9)),
        "panels": [_panel(run, run.snapshot_t[shown[run]], views[run], limit) for run in runs],
    }


def _thinned(whole: View) -> View:
    """Return a copy of a view with at most about `MOST_PIXELS` pixels and `MOST_ARROWS` arrows."""
    r, arrows = whole
    stride = 1 + int(np.sqrt(r.size / MOST_PIXELS))
    return r[::stride, ::stride].copy(), [
        component.ravel()[:MOST_ARROWS].copy() for component in arrows
    ]


def _panel(run: FlockRecord, times: Array, views: list[View], limit: float) -> dict[str, Any]:
    """Return one run's panel for the player: its title, sizes, times and encoded frames.

    Every number of a frame is scaled to one byte: the density from −`limit` to `limit`, and each
    arrow's position and two components.
    """
    density, arrows = (np.array(part) for part in zip(*views, strict=True))
    arrows[:, :2] *= 255 / np.array([[run.flock.Lx], [run.flock.Ly]])
    arrows[:, 2:] = 127 + 127 * arrows[:, 2:] / (np.hypot(arrows[:, 2], arrows[:, 3]).max() or 1)
    return {
        "title": run.title,
        "shape": aspect_ratio(run.flock),
        "times": times.tolist(),
        "ny": density.shape[1],
        "nx": density.shape[2],
        "density": _base64_bytes(127.5 + 127.5 * density / limit),
        "arrows": _base64_bytes(arrows.transpose(0, 2, 1)),
    }


def _base64_bytes(levels: Any) -> str:
    """Round numbers to bytes, clipped to 0–255, and return the bytes as base64 text."""
    return base64.b64encode(np.rint(levels).clip(0, 255).astype(np.uint8).tobytes()).decode()
