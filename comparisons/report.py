"""The report on a set of records: its page, its figures and its summary."""

import base64
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any
from warnings import warn

from amplitude_pde.doubts import Doubt, kind_of, prefixed

from .observables import OBSERVABLES
from .page import DPI, style
from .page.parameters import parameter_tables
from .page.sections import Overview, Plot, Section, Table, strict_json
from .page.snapshots import movie
from .records import Record
from .stats.estimate import Estimate
from .studies.agreement import agreement_section, means_section
from .studies.bands import bands_section
from .studies.carleman import carleman_section
from .studies.claims import claims_section
from .studies.convergence import convergence_section
from .studies.density import density_section
from .studies.oscillations import oscillations_section
from .studies.overview import overview
from .studies.own_observables import observables_section
from .studies.resolution import resolution_section
from .studies.resonance import resonance_section
from .studies.shift import shift_section
from .studies.structure import structure_section
from .studies.sweep import sweep_section
from .studies.transient import transient_section
from .studies.transition import transition_section
from .studies.validity import validity_section
from .sweeps import families, without

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A study looks at all the records of a folder, and returns a section if it applies to them.
Study = Callable[[Sequence[Record]], Section | None]
# The order of the sections on the page. The studies most specific to a scenario come first.
STUDIES: list[Study] = [
    carleman_section,
    transient_section,
    convergence_section,
    resolution_section,
    resonance_section,
    transition_section,
    sweep_section,
    observables_section,
    bands_section,
    oscillations_section,
    agreement_section,
    means_section,
    validity_section,
    density_section,
    structure_section,
    shift_section,
    claims_section,
]
# The terminal shows no more than this many; the page has them all.
MOST_WARNINGS, MOST_VERDICTS = 5, 6
# Of a table with more rows than this, it shows only the columns that fit a line of this length.
MOST_WHOLE_ROWS, LINE = 8, 100
PAPER = (
    "“The paper”, and any equation that is cited by number, refer to Bonilla and Trenado, "
    "“Crossover between parabolic and hyperbolic scaling, oscillatory modes and resonances near "
    "flocking”, arXiv:1811.06455."
)
# How warnings refer to keys of a run's entry in the summary.
_QUANTITY_NAMES = {
    "W": "W",
    "binder_cumulant": "the Binder cumulant",
    "band": "the band's speed",
    "structure": "the structure in space",
    "density_modes": "the density modes",
}


@dataclass(frozen=True)
class Gist:
    """What the terminal prints of a report, in this order.

    Attributes:
        headline: A sentence that must come before all else; empty if there is none.
        warnings: Whole lines for stderr, with one for each kind of warning.
        tables: The tables of the first screen that have rows.
        sentences: The verdicts and the main findings, and the key to the tables.
    """

    headline: str
    warnings: list[str]
    tables: list[Table]
    sentences: list[str]


class Report:
    """A page, its figures and its summary. Figures are drawn on demand.

    Args:
        title: The heading of the page.
        records: The runs to report on, if any.
        claims: Whether the page shows the paper's claims, and the figures cite the paper. The
            summary holds the claims either way.
        sections: What was found, with all that is to be warned of; by default, what every study
            finds in the records, and the warnings about each run.
        opening: The first screen; by default, an overview of the runs.

    Attributes:
        sections: The sections that the page shows, in order.
        overview: The first screen of the page.
        plots: The figures of those sections, by file name. The first is the key figure.
        warnings: The warnings about the runs and from the studies, without repeats.
    """

    def __init__(
        self,
        title: str,
        records: Sequence[Record] = (),
        claims: bool = False,
        *,
        sections: Sequence[Section] | None = None,
        opening: Overview | None = None,
    ) -> None:
        self.title, self.records, self.claims = title, records, claims
        self._with_data = [record for record in records if len(record.t)]
        if sections is None:
            with style.for_report(records, claims):
                found = {study: _apply(study, self._with_data) for study in STUDIES}
            on_claims, applied = found.get(claims_section), [*filter(None, found.values())]
        else:
            on_claims, applied = None, [*sections]
        self._all_sections = applied
        self.sections = [
            section
            for section in sorted(applied, key=lambda section: not section.leads)
            if (section.plots or section.tables) and (claims or section is not on_claims)
        ]
        self.plots = _plots_by_file_name(self.sections)
        # The claims lead the page, but are moved only now, so as not to supply the key figure.
        self.sections.sort(key=lambda section: section is not on_claims)

        self._entries = {record: _summary_entry(record, applied) for record in records}
        self.overview = opening or overview(self._entries, applied, self.sections)
        warnings = _warnings_about_runs(self._entries) if sections is None else []
        warnings += [text for section in applied for text in section.warnings]
        self.warnings = [*dict.fromkeys(warnings)]

    @property
    def verdicts(self) -> list[str]:
        """The sentences that open the report, such as those on whether the models agree."""
        return [*self.overview.verdicts]

    @property
    def main_findings(self) -> list[str]:
        """The findings that the first screen gives after the verdicts."""
        return [*self.overview.findings]

    @property
    def headline(self) -> str:
        """A sentence that must come before all else; empty if there is none."""
        return self.overview.headline

    def gist(self, announced: Iterable[str] = ()) -> Gist:
        """Return what the terminal prints, without the kinds of warning that were `announced`."""
        known = set(map(kind_of, announced))
        groups = families((text for text in self.warnings if kind_of(text) not in known), kind_of)
        lines = [
            f"warning: {first}" + (f" (and {len(alike)} more like it)" if alike else "")
            for first, *alike in groups[:MOST_WARNINGS]
        ]
        not_shown = sum(map(len, groups[MOST_WARNINGS:]))
        if not_shown:
            lines.append(f"and {not_shown} more warnings, in summary.json and the report")
        first = self.overview
        sentences = [*self.verdicts[:MOST_VERDICTS], *first.findings, *filter(None, [first.key])]
        tables = [_fitted(table) for table in (first.table, first.verdict_table) if table.rows]
        return Gist(first.headline, lines, tables, sentences)

    @property
    def summary(self) -> dict[str, Any]:
        """The findings, warnings and numbers for `summary.json`, in JSON's own types."""
        findings = [text for section in self.sections for text in section.findings]
        summary: dict[str, Any] = {
            "title": self.title,
            "findings": [*filter(None, [self.headline]), *self.verdicts, *findings],
            "warnings": self.warnings,
            "runs": [*self._entries.values()],
            "comparisons": [],
        }
        for section in self._all_sections:
            summary |= section.summary
        return strict_json(summary)

    def figure(self, name: str, width: float | None = None) -> "Figure":
        """Draw and return the figure `name` of `plots`, with each model in its own colour.

        `width` is in inches; by default each figure has its own.
        """
        with style.for_report(self.records, self.claims, width):
            return self.plots[name].figure

    def images(self, name: str) -> dict[str, bytes] | str:
        """Return the contents of a figure's `png` and `pdf` files, by suffix.

        If drawing fails, a message about the failure is returned instead, so that the rest of the
        report can still be written.
        """
        from .page.canvas import render

        try:
            return render(self.figure(name))
        except Exception as error:
            return _warn_of_bug(f"{name} figure", error)

    def page(self, pngs: Mapping[str, bytes], template: str = "report.html") -> str:
        """Return the report as self-contained HTML, with the figures that `pngs` holds by name."""
        import jinja2

        loader = jinja2.PackageLoader("comparisons", "page")
        environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
        shown = {self.plots[name]: _embedded_image(name, png) for name, png in pngs.items()}
        return environment.get_template(template).render(
            report=self,
            shown=shown,
            key=next(iter(shown), None),
            warnings=families(self.warnings, kind_of),
            equations=[[*map(_mathml, sides)] for sides in self.overview.equations],
            paper=PAPER if self.records else "",
            movie=partial(movie, self._with_data),
            parameters=parameter_tables(self._with_data),
        )


def _fitted(table: Table) -> Table:
    """Return a long table without the last columns, if those would need a second screen."""
    if len(table.rows) <= MOST_WHOLE_ROWS:
        return table
    header, *rows = table.texts()
    ends = accumulate(max(map(len, column)) + 2 for column in zip(header, *rows, strict=True))
    count = max(2, sum(end - 2 <= LINE for end in ends))
    return Table(table.caption, header[:count], [row[:count] for row in rows])


def _plots_by_file_name(sections: Sequence[Section]) -> dict[str, Plot]:
    """Return the sections' plots by name, with -2, -3 and so on after a name that is repeated."""
    plots = {}
    uses: Counter[str] = Counter()
    for section in sections:
        for plot in section.plots:
            uses[plot.name] += 1
            suffix = f"-{uses[plot.name]}" if uses[plot.name] > 1 else ""
            plots[plot.name + suffix] = plot
    return plots


def _apply(study: Study, records: Sequence[Record]) -> Section | None:
    """Return a study's section; if the study raises, a section with only a warning."""
    try:
        return study(records)
    except Exception as error:
        # A fault in one study must not cost the others their report.
        topic = study.__name__.removesuffix("_section")
        return Section(topic, warnings=[_warn_of_bug(f"{topic} study", error)])


def _warn_of_bug(what: str, error: Exception) -> str:
    """Issue a `RuntimeWarning` that `what` failed through a bug, and return its text."""
    message = f"the {what} failed, which is a bug in nearflock: {error!r}"
    warn(message, RuntimeWarning, stacklevel=2)  # in tests, an error
    return message


def _mathml(latex: str) -> str:
    """Return LaTeX as MathML, which a browser typesets by itself."""
    from latex2mathml.converter import convert

    return convert(latex) if latex else ""


def _embedded_image(name: str, png: bytes) -> dict[str, Any]:
    """Return a figure's name, its PNG in base64, and its width in per cent of the page."""
    pixels = int.from_bytes(png[16:20])  # the width, in a PNG's header
    width = round(100 * min(1, pixels / DPI / style.PAGE))
    return {"name": name, "png": base64.b64encode(png).decode(), "width": width}


def _summary_entry(record: Record, sections: Sequence[Section]) -> dict[str, Any]:
    """Return a run's entry in the summary: its identity, its means and what studies add."""
    entry = {key: getattr(record, key) for key in ("model", "kind", "point", "file", "status")}
    entry |= {"W": record.W, "r2": record.r2, "stop": record.stop or None}
    if "columns" in record.options:
        entry["columns"] = record.options["columns"]
    for section in sections:
        entry |= section.runs.get(record, {})
    return entry


def _warnings_about_runs(entries: Mapping[Record, dict[str, Any]]) -> list[str]:
    """Return the runs' own warnings, and then those about the means in their entries."""
    own = [prefixed(f"{run.name}: ", text) for run in entries for text in run.warnings]
    return [*own, *(text for run in entries for text in _warnings_about_means(run, entries[run]))]


def _warnings_about_means(record: Record, entry: dict[str, Any]) -> Iterator[str]:
    """Yield a warning for each kind of doubt, such as drift, about the means in a run's entry.

    A warning describes the first quantity that is in doubt, and lists the others.
    """
    names = {observable.key: observable.label for observable in OBSERVABLES} | _QUANTITY_NAMES
    built_in = without(entry, "observables")
    named = [(names.get(key, key.replace("_", " ")), value) for key, value in built_in.items()]
    doubts = [
        (name, estimate.doubt)
        for name, value in [*named, *entry.get("observables", {}).items()]
        for estimate in _nested_estimates(value)
        if estimate.doubt
    ]
    for same_kind in families(doubts, lambda item: kind_of(item[1])):
        first, *others = dict.fromkeys(quantity for quantity, _ in same_kind)
        _, doubt = same_kind[0]
        likewise = f" (likewise: {', '.join(others)})" if others else ""
        yield Doubt(kind_of(doubt), f"{record.name}: the series of {first} is {doubt}{likewise}")


def _nested_estimates(value: Any) -> Iterator[Estimate]:
    """Yield every `Estimate` in a value, looking inside dicts and lists at any depth."""
    if isinstance(value, Estimate):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _nested_estimates(item)
