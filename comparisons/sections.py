"""What a study hands to the report. All text is plain: the page escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .records import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plot:
    """A figure from `style.figure`. `name`, never a user's text, becomes its file name."""

    name: str
    caption: str
    figure: "Figure"


@dataclass(frozen=True)
class Table:
    """Cells may be text, numbers, estimates or None."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass
class Section:
    """One study's part of the report and of the summary.

    Attributes:
        findings: A few computed sentences, which open the report.
        method: How the results were obtained, said under the title.
        summary: Top-level entries for the summary.
        runs: More entries for each run in the summary.
    """

    title: str
    findings: list[str] = field(default_factory=list)
    method: str = ""
    plots: list[Plot] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    runs: dict[Record, dict[str, Any]] = field(default_factory=dict)


def cell_text(value: Any) -> str:
    """A table's cell, as it is shown."""
    if value is None:
        return "–"
    return f"{value:.4g}".replace("-", "−") if isinstance(value, float) else str(value)
