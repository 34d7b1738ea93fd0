"""A matplotlib figure in the house style: how it is finished, shown and saved."""

import io
import math
import re
import warnings
from collections.abc import Callable
from string import ascii_lowercase
from typing import Any

import matplotlib
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullLocator

from .palette import COLOURS, DPI

RC: dict[Any, Any] = {
    # STIX matches the type of journals, and embeds three times as fast as the default font.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "image.cmap": "viridis",
    "image.origin": "lower",
    "savefig.dpi": DPI,
    # Journals refuse the default, Type 3 fonts.
    "pdf.fonttype": 42,
}
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": "nearflock"}, "pil_kwargs": {"compress_level": 4}},
    "pdf": {"metadata": {"Creator": "nearflock", "CreationDate": None}},
}


class Canvas(Figure):
    """A figure that is saved in the house style, and shows itself in a notebook."""

    def __init__(self, **options: Any) -> None:
        # At the PNG's own resolution, layout and drawing share their measurements of the text.
        super().__init__(dpi=DPI, layout="constrained", **options)
        FigureCanvasAgg(self)

    def savefig(self, *args: Any, **options: Any) -> None:
        with matplotlib.rc_context(RC), warnings.catch_warnings():
            # A model may be named in a script that the fonts lack; the caption still has the name.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        return saved(self, "png", dpi=130)


def drawn(draw: Callable[[], Figure]) -> Figure:
    """What `draw` makes in the house style, with lettered panels and plain logarithmic axes."""
    with matplotlib.rc_context(RC):
        fig = draw()
        panels = [ax for ax in fig.axes if ax.get_label() != "<colorbar>" and ax.axison]
        if panels[1:] and not any(re.match(r"\([a-d]\)", ax.get_title("left")) for ax in panels):
            for letter, ax in zip(ascii_lowercase, panels, strict=False):
                ax.set_title(f"({letter}) {ax.get_title('left')}")
        for ax in fig.axes:
            for axis in ax.xaxis, ax.yaxis:
                if axis.get_scale() == "log":
                    _plain_logarithms(axis)
    return fig


def _plain_logarithms(axis: Axis) -> None:
    """Few ticks, and plain numbers where they fit: ticks and mathematics are slow to draw."""
    low, high = sorted(axis.get_view_interval())
    if high < (30 if isinstance(axis, XAxis) else 200) * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else range(1, 10)))
    if high < 200 * low or 1e-3 < low < high < 1e5:
        axis.set_major_formatter(lambda x, _: f"{x:g}")
    else:
        axis.set_major_formatter(lambda x, _: f"$10^{{{math.log10(x):z.0f}}}$")
    axis.set_minor_locator(NullLocator())


def saved(fig: Figure, suffix: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    fig.savefig(buffer, format=suffix, **_FORMATS[suffix], **options)
    return buffer.getvalue()


def render(fig: Figure) -> dict[str, bytes]:
    """The figure as `png` and `pdf`."""
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # Laid out once. With any layout engine, even "none", savefig would draw everything twice.
        if engine := fig.get_layout_engine():
            engine.execute(fig)
        fig.set_layout_engine(None)
    return {suffix: saved(fig, suffix) for suffix in _FORMATS}
