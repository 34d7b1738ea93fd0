"""The snapshots of the models at one point of a sweep, packed for the page's movie player."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..fields import frames
from ..records import FlockRecord, Record, has_flock
from ..stats.means import Array
from ..sweeps import at_point, by_point
from .snapshots import DENSITY_COLOURS, MOST_ARROWS, View, aspect_ratio, view
from .style import colour_map

# These keep a panel under about a megabyte.
MOST_FRAMES, MOST_PIXELS, MOST_PANELS = 80, 6000, 6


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
    times = max((run.snapshot_t[run.snapshot_t <= end] for run in runs), key=len)[-MOST_FRAMES:]
    # At each of these times, a panel shows the latest snapshot that its run has.
    shown = {
        run: np.unique((np.searchsorted(run.snapshot_t, times, "right") - 1).clip(0))
        for run in runs
    }
    views = {run: [_thinned(view(run, frame)) for frame in frames(run, shown[run])] for run in runs}
    largest = max(np.quantile([abs(r) for r, _ in views[run]], 0.999) for run in runs)
    limit, colours = float(f"{largest:.2g}") or 1.0, colour_map(DENSITY_COLOURS)
    return {
        "where": at_point(runs[0]),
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
