"""Drawing and saving matplotlib figures in the house style, whatever the user's own settings."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from string import ascii_lowercase
from typing import Any

import matplotlib.style
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FixedLocator, LogLocator, NullLocator

from . import COLOURS, DPI

# The house style, as changes to matplotlib's defaults.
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
    "ps.fonttype": 42,
}
LETTER_WIDTH = 0.056  # the mean width of a letter in a title, in inches
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": "nearflock"}, "pil_kwargs": {"compress_level": 4}},
    "pdf": {"metadata": {"Creator": "nearflock", "CreationDate": None}},
}


@contextmanager
def _house_style() -> Iterator[None]:
    """Use matplotlib's defaults and `RC` within the block, and then restore the user's settings."""
    with matplotlib.style.context(RC, after_reset=True), warnings.catch_warnings():
        # A model may be named in a script that the fonts lack; the caption still has the name.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Canvas(Figure):
    """A figure that is rendered and saved in the house style, and shows itself in a notebook."""

    def __init__(self, **options: Any) -> None:
        # At the PNG's own resolution, layout and drawing share their measurements of the text.
        super().__init__(dpi=DPI, layout="constrained", **options)
        FigureCanvasAgg(self)

    def draw(self, renderer: Any) -> None:
        """Render the figure in the house style, since some ticks are made only at this stage."""
        with _house_style():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        """Save the figure as `Figure.savefig` does, with the house style for any default."""
        with _house_style():
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        return saved(self, "png", dpi=130)


def drawn(draw: Callable[[], Figure]) -> Figure:
    """Call `draw` in the house style, and return its figure with lettered panels and tidy ticks."""
    with _house_style():
        fig = draw()
        _letter_panels(fig)
        for ax in fig.axes:
            _wrap_title(ax)
            # An offset or a power of ten then stands over the tick labels, clear of the title.
            if ax.get_label() != "<colorbar>":
                ax.yaxis.get_offset_text().set(ha="right", x=-0.02)
            for axis in ax.xaxis, ax.yaxis:
                has_own_ticks = isinstance(axis.get_major_locator(), FixedLocator)
                if axis.get_scale() == "log" and has_own_ticks:
                    axis.set_minor_locator(NullLocator())
                elif axis.get_scale() == "log":
                    _simplify_log_ticks(axis)
    return fig


def _letter_panels(fig: Figure) -> None:
    """Put (a), (b), ... before the titles of several panels, unless they have letters already."""
    panels = [ax for ax in fig.axes if ax.get_label() != "<colorbar>" and ax.axison]
    lettered = any(re.match(r"\([a-d]\)", ax.get_title("left")) for ax in panels)
    if len(panels) > 1 and not lettered:
        for letter, ax in zip(ascii_lowercase, panels, strict=False):
            ax.set_title(f"({letter}) {ax.get_title('left')}")


def _wrap_title(ax: Any) -> None:
    """Break a panel's title into lines that fit its column, but never inside mathematics."""
    place, title = ax.get_subplotspec(), ax.get_title("left")
    if not (place and title):
        return
    share = len(place.colspan) / place.get_gridspec().ncols
    room = (ax.figure.get_figwidth() - 0.6) * share - 0.15  # in inches, less the axes' labels
    lines = []
    for line in title.split("\n"):
        first, *words = re.findall(r"(?:\\.|\$(?:\\.|[^$\\])*\$| = |\S)+", line) or [""]
        lines.append(first)
        for word in words:
            # Commands and markup take about the room of one letter, or none.
            printed = re.sub(r"[$_^{}]", "", re.sub(r"\\[a-zA-Z]+", "x", f"{lines[-1]} {word}"))
            if LETTER_WIDTH * len(printed) > room and len(lines[-1]) > len("(a)"):
                lines.append(word)
            else:
                lines[-1] += f" {word}"
    if len(lines) > title.count("\n") + 1:
        ax.set_title("\n".join(lines))


def _simplify_log_ticks(axis: Axis) -> None:
    """Give a logarithmic axis no minor ticks, and plain numbers as labels where they fit.

    Ticks and typeset powers of ten are slow to draw.
    """
    low, high = sorted(axis.get_view_interval())
    if high < (30 if isinstance(axis, XAxis) else 200) * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else range(1, 10)))
    if high < 200 * low or 1e-3 < low < high < 1e5:
        axis.set_major_formatter(lambda x, _: f"{x:g}")
    else:
        axis.set_major_formatter(lambda x, _: f"$10^{{{math.log10(x):z.0f}}}$")
    axis.set_minor_locator(NullLocator())


def saved(fig: Figure, suffix: str, **options: Any) -> bytes:
    """Return the contents of a figure's `png` or `pdf` file; `options` go to `savefig`."""
    buffer = io.BytesIO()
    fig.savefig(buffer, format=suffix, **_FORMATS[suffix], **options)
    return buffer.getvalue()


def render(fig: Figure) -> dict[str, bytes]:
    """Freeze a figure's layout, and return the contents of its `png` and `pdf` files by suffix."""
    with _house_style():
        # With any layout engine, even "none", savefig would draw everything twice.
        engine = fig.get_layout_engine()
        if engine:
            engine.execute(fig)
        fig.set_layout_engine(None)
    return {suffix: saved(fig, suffix) for suffix in _FORMATS}
