"""The numbers behind a figure, read back from what is drawn so that the two cannot differ."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection, PolyCollection, QuadMesh
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.quiver import Quiver

Columns = dict[str, Any]


def curves(fig: Figure) -> Iterator[Columns]:
    """Yield the data of each line, image or other mark in a figure, as columns by name.

    The columns are the `panel`'s title, the `curve`'s name, `x` and `y`, and any `error` or
    `value`.
    """
    for ax in fig.axes:
        if ax.get_label() != "<colorbar>":
            for mark, columns in _marks(ax):
                label = str(mark.get_label())
                name = getattr(mark, "get_gid", str)() or ("" if label.startswith("_") else label)
                if np.size(columns["x"]):
                    yield {
                        "panel": " ".join(ax.get_title("left").split()),
                        "curve": name,
                    } | columns


def _marks(ax: Any) -> Iterator[tuple[Any, Columns]]:
    """Yield each artist of a panel that shows data, with its columns `x`, `y` and any more."""
    yield from _marks_with_errors(ax)
    in_containers = {part for container in ax.containers for part in container.get_children()}
    for line in (line for line in ax.lines if line not in in_containers):
        x, y = line.get_data()
        if line.get_transform() is ax.transData:
            yield line, {"x": x, "y": y}
        elif not str(line.get_label()).startswith("_"):
            vertical = line.get_transform() is ax.get_xaxis_transform("grid")
            yield line, {"x": x[:1], "y": np.nan} if vertical else {"x": [np.nan], "y": y[0]}
    for image in ax.images:
        values = np.ma.filled(image.get_array(), np.nan)
        left, right, bottom, top = image.get_extent()
        x = _centres(np.linspace(left, right, values.shape[1] + 1))
        y = _centres(np.linspace(bottom, top, values.shape[0] + 1))
        yield image, _grid_columns(x, y, values)
    for patch in ax.patches:
        if isinstance(patch, StepPatch):
            heights, edges, _ = patch.get_data()
            yield patch, {"x": _centres(edges), "y": heights}
    for mark in ax.collections:
        yield from ((mark, columns) for columns in _collection_columns(mark))


def _marks_with_errors(ax: Any) -> Iterator[tuple[Any, Columns]]:
    """Yield each curve or bar of a panel that has error bars, with `x`, `y` and `error`."""
    for mark in ax.containers:
        if isinstance(mark, ErrorbarContainer) and mark.lines[0]:
            line, _, (bars,) = mark.lines
            x, y = np.ravel(line.get_xdata()).tolist(), line.get_ydata()
            along = 0 if mark.has_xerr else 1
            errors = [
                np.ptp(ends[:, along]) / 2 if len(ends) else np.nan for ends in bars.get_segments()
            ]
            # A tick with an error along x has a height that means nothing.
            heights = np.nan if mark.has_xerr else np.asarray(y, float)
            yield line if line.get_gid() else mark, {"x": x, "y": heights, "error": errors}
        elif isinstance(mark, BarContainer) and mark.errorbar:
            ((low, y), (high, _)), *_ = mark.errorbar.lines[2][0].get_segments()
            yield mark, {"x": mark.datavalues, "y": y, "error": (high - low) / 2}


def _collection_columns(mark: Any) -> Iterator[Columns]:
    """Yield the columns of a colour mesh, arrows, a scatter, a shaded band or contour lines.

    The `value` of an arrow is its direction in radians, and that of a scattered point is its size.
    """
    if isinstance(mark, QuadMesh):
        corners: Any = mark.get_coordinates()
        x, y = _centres(corners[0, :, 0]), _centres(corners[:, 0, 1])
        yield _grid_columns(x, y, np.ma.array(mark.get_array()).filled(np.nan))
    elif isinstance(mark, Quiver):
        yield {"x": mark.X, "y": mark.Y, "value": np.arctan2(mark.V, mark.U)}
    elif isinstance(mark, PathCollection):
        x, y = np.transpose(mark.get_offsets())
        yield {"x": x, "y": y, "value": mark.get_sizes()}
    elif isinstance(mark, PolyCollection) or (isinstance(mark, ContourSet) and not mark.filled):
        for path in mark.get_paths():
            yield dict(zip("xy", np.transpose(path.vertices), strict=True))


def _centres(edges: Any) -> Any:
    """Return the midpoints between successive bin edges."""
    return np.asarray(edges[1:] + edges[:-1]) / 2


def _grid_columns(x: Any, y: Any, values: Any) -> Columns:
    """Flatten `values`, shaped (y, x), into the columns `x`, `y` and `value`."""
    return {"x": np.tile(x, len(y)), "y": np.repeat(y, len(x)), "value": np.ravel(values)}
