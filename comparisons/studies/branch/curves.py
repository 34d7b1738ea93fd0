"""Drawing a branch of solutions: solid where it is stable, and dashed where it is not."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_MARK: dict[str, Any] = {"ls": "", "mec": "black", "mew": 0.8, "ms": 4.5, "zorder": 3}
HOPF = _MARK | {"marker": "o", "mfc": "white", "label": "Hopf point"}
FOLD = _MARK | {"marker": "o", "mfc": "black", "ms": 3.5, "label": "fold"}
DOUBLING = _MARK | {"marker": "D", "mfc": "white", "ms": 3.2, "label": "period doubling"}


def plot_branch(
    ax: Any,
    x: ArrayLike,
    y: ArrayLike,
    stable: Sequence[bool],
    name: str,
    colour: str,
    brief: bool = False,
) -> None:
    """Join the points (x, y) in order. A segment is solid if either of its ends is stable.

    A bifurcation counts as unstable, so a solid stretch reaches it exactly. With `brief`, the
    legend gets only the name, beside the solid line.
    """
    x, y = np.asarray(x), np.asarray(y)
    for solid, stretch in groupby(range(len(x) - 1), lambda i: stable[i] or stable[i + 1]):
        segments = list(stretch)
        shown = slice(segments[0], segments[-1] + 2)
        look = {"ls": "-", "lw": 1.3} if solid else {"ls": "--", "lw": 0.8}
        label = f"{name}, {'stable' if solid else 'unstable'}"
        entry = label if not brief else name if solid else "_unstable"
        ax.plot(x[shown], y[shown], color=colour, label=entry, gid=label, **look)
