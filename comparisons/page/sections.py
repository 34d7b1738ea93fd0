"""The sections, tables and plots that studies return. All text is plain: the page escapes it."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..pairs import Comparison, judge
from ..records import Record
from ..stats.estimate import Estimate
from ..stats.spectra import Distance

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Plot:
    """A figure that is drawn only when it is asked for.

    Attributes:
        name: The stem of the figure's file name, which must never come from a user's text.
        caption: The text under the figure.
        draw: A function that makes the figure.
    """

    name: str
    caption: str
    draw: "Callable[[], Figure]"

    @property
    def figure(self) -> "Figure":
        """The figure, drawn afresh in the house style."""
        from .canvas import drawn

        return drawn(self.draw)


@dataclass(frozen=True)
class Table:
    """A table of the report, whose cells may be text, numbers, estimates or None."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @classmethod
    def of(
        cls,
        caption: str,
        rows: Iterable[Mapping[str, Any]],
        columns: Mapping[str, str] | None = None,
    ) -> "Table":
        """Make a table from rows that hold their cells by name. A missing cell is empty.

        `columns` gives the heading of each name that is shown, in order. Without it, every name is
        shown, and is its own heading.
        """
        rows = list(rows)
        columns = columns or {name: name for row in rows for name in row}
        cells = [tuple(row.get(name) for name in columns) for row in rows]
        return cls(caption, tuple(columns.values()), cells)

    def texts(self) -> list[tuple[str, ...]]:
        """Return the header and then the rows as text, without the columns that are empty."""
        rows = [[cell_text(value) for value in row] for row in self.rows]
        columns = zip(self.header, *rows, strict=True)
        filled = [column for column in columns if set(column[1:]) != {"–"}]
        return list(zip(*filled, strict=True))


@dataclass
class Section:
    """One study's part of the report and of the summary.

    Attributes:
        title: The heading of the section.
        findings: A few sentences that state the results, the main one first.
        method: A paragraph on how the results were obtained.
        minor: Whether the findings reach the first screen only when other studies have none.
        leads: Whether the section comes first, and so supplies the key figure.
        plots: The section's figures.
        tables: The section's tables. The page shows only sections with a figure or a table.
        warnings: Sentences for the report's list of warnings.
        summary: Top-level entries for `summary.json`.
        runs: For each record, entries to add to that run's part of `summary.json`.
        verdicts: Sentences that always reach the first screen, before the verdicts on the means.
    """

    title: str
    findings: list[str] = field(default_factory=list)
    method: str = ""
    minor: bool = False
    leads: bool = False
    plots: list[Plot] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    runs: dict[Record, dict[str, Any]] = field(default_factory=dict)
    verdicts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Overview:
    """The first screen of a report, which the terminal prints too. Any part may be left empty.

    Attributes:
        headline: A sentence that must come before all else.
        equations: Lines of equations, each as the LaTeX of its two sides. The page does not escape
            them, so they must never hold a user's text.
        setting: Sentences that say what was run.
        models: A description of each model, under the model's name and label.
        symbols: An explanation of the symbols that the report uses.
        verdicts: Sentences that give the main results.
        findings: The sections' findings that are repeated after the verdicts.
        table: The main results.
        key: An explanation of the table's columns.
        verdict_table: Each run's verdict, with its limits and its distance from its reference.
        rule: The rule behind the verdicts.
    """

    headline: str = ""
    equations: Sequence[tuple[str, str]] = ()
    setting: Sequence[str] = ()
    models: Mapping[str, str] = field(default_factory=dict)
    symbols: str = ""
    verdicts: Sequence[str] = ()
    findings: Sequence[str] = ()
    table: Table = Table("", (), ())
    key: str = ""
    verdict_table: Table = Table("", (), ())
    rule: str = ""


def cell_text(value: Any) -> str:
    """Return a table cell as text: a dash for None or NaN, and four digits of a float."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    return f"{value:.4g}".replace("-", "−") if isinstance(value, float) else str(value)


def strict_json(value: Any) -> Any:
    """Convert a value to JSON's own types, at any depth.

    Dataclasses become dicts, arrays become lists, complex numbers become [real, imaginary], and NaN
    and infinities become None.
    """
    if dataclasses.is_dataclass(value):
        value = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.repr}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        return str(value)  # without the kind of a doubt or the class of a verdict
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, Mapping):
        return {str(key): strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def distance_cells(distance: Distance | None) -> tuple[str | None, str | None]:
    """Return two table cells: a distance between spectra, and the distance by chance, in dB."""
    return (f"{distance.db:.2f}", f"{distance.chance:.2f}") if distance else (None, None)


def percent(share: Estimate | None) -> str | None:
    """Return a fraction and its error as text in per cent; None if there is no estimate."""
    return f"{100 * share}%" if share else None


def comparison_row(pair: Comparison) -> dict[str, Any]:
    """Return the cells of a table that give a verdict, its limits, and the differences."""
    distance, chance = distance_cells(pair.distance)
    return {
        "verdict": pair.verdict,
        "limits": judge(pair).limits_text,
        "difference in W": pair.W_difference,
        "spectra (dB)": distance,
        "by chance": chance,
        "relative in W": percent(pair.W_relative_difference),
    }
