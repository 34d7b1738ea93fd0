"""The report on a set of records: its page, its figures and its summary."""

import base64
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any
from warnings import warn

from amplitude_pde.doubts import Doubt, kind_of, prefixed

from .page import style
from .page.movie import movie
from .page.palette import DPI
from .page.parameters import parameter_tables
from .page.sections import Plot, Section, strict_json
from .records import Record
from .stats.estimate import Estimate
from .studies.agreement.section import agreement_section
from .studies.bands.section import bands_section
from .studies.carleman.section import carleman_section
from .studies.claims.section import claims_section
from .studies.convergence.section import convergence_section
from .studies.density.section import density_section
from .studies.oscillations.section import oscillations_section
from .studies.overview import Overview, overview
from .studies.resolution.section import resolution_section
from .studies.resonance.section import resonance_section
from .studies.shift.section import shift_section
from .studies.structure.section import structure_section
from .studies.sweep import sweep_section
from .studies.transient.section import transient_section
from .studies.transition.section import transition_section
from .studies.validity.section import validity_section
from .sweeps import families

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
    bands_section,
    oscillations_section,
    agreement_section,
    validity_section,
    density_section,
    structure_section,
    shift_section,
    claims_section,
]
MOST_MAIN_FINDINGS = 3
# How warnings refer to keys of a run's entry in the summary.
_QUANTITY_NAMES = {
    "r2": "⟨r²⟩",
    "binder_cumulant": "the Binder cumulant",
    "band": "the band's speed",
    "structure": "the structure in space",
    "density_modes": "the density modes",
    "W_from_finest": "W",
    "r2_from_finest": "⟨r²⟩",
    "mode_variance": "the long-wave ⟨r²⟩",
}


class Report:
    """The results of applying every study to a set of records. Figures are drawn on demand.

    Args:
        title: The heading of the page.
        records: The runs to report on.
        claims: Whether the page shows the paper's claims. The summary holds them either way.

    Attributes:
        sections: The sections that the page shows, in order.
        overview: The first screen of the page.
        plots: The figures of those sections, by file name. The first is the key figure.
        warnings: The warnings about the runs and from the studies, without repeats.
    """

    headline = ""  # a sentence that must come before all else
    first_screen = ""  # the template that opens the page, in place of the overview

    def __init__(self, title: str, records: Sequence[Record], claims: bool = False) -> None:
        self.title, self.records = title, records
        self._with_data = [record for record in records if len(record.t)]
        section_of = {study: _apply(study, self._with_data) for study in self._studies()}
        on_claims = section_of.get(claims_section)
        self._all_sections = [section for section in section_of.values() if section]
        self.sections = [
            section
            for section in self._all_sections
            if (section.plots or section.tables) and (claims or section is not on_claims)
        ]
        self.plots = _plots_by_file_name(self.sections)
        # The claims lead the page, but are moved only now, so as not to supply the key figure.
        self.sections.sort(key=lambda section: section is not on_claims)

        self._entries = {record: _summary_entry(record, self._all_sections) for record in records}
        self.overview = self._overview()

        warnings = [prefixed(f"{run.name}: ", text) for run in records for text in run.warnings]
        for record, entry in self._entries.items():
            warnings += _warnings_about_means(record, entry)
        warnings += [text for section in self._all_sections for text in section.warnings]
        self.warnings = list(dict.fromkeys(warnings))

    def _studies(self) -> list[Study]:
        """The studies that are applied to the records."""
        return STUDIES

    def _overview(self) -> Overview:
        """The text and the tables of the first screen."""
        return overview(self._entries)

    @property
    def verdicts(self) -> list[str]:
        """Sentences that count the failed runs, and say whether the models agree."""
        of_studies = [text for section in self._all_sections for text in section.verdicts]
        return _failure_counts(self.records) + of_studies + self.overview.verdicts

    @property
    def main_findings(self) -> list[str]:
        """The first finding of each of the leading sections, for the first screen.

        Minor sections count only if no other has a finding, and only to bring the verdicts and the
        findings up to two sentences in all.
        """
        is_minor = {
            section.findings[0]: section.minor for section in self.sections if section.findings
        }
        major = [finding for finding in is_minor if not is_minor[finding]]
        room_for_minor = max(0, 2 - len(self.verdicts))
        return major[:MOST_MAIN_FINDINGS] or list(is_minor)[:room_for_minor]

    @property
    def summary(self) -> dict[str, Any]:
        """The findings, warnings and numbers for `summary.json`, in JSON's own types."""
        findings = [text for section in self.sections for text in section.findings]
        summary: dict[str, Any] = {
            "title": self.title,
            "findings": [*filter(None, [self.headline]), *self.verdicts, *findings],
            "warnings": self.warnings,
            "runs": [
                entry | self.overview.comparisons.get(record, {})
                for record, entry in self._entries.items()
            ],
            "comparisons": [],
        }
        for section in self._all_sections:
            summary |= section.summary
        return strict_json(summary)

    def figure(self, name: str, width: float | None = None) -> "Figure":
        """Draw and return the figure `name` of `plots`, with each model in its own colour.

        `width` is in inches; by default each figure has its own.
        """
        with style.colours_of(self.records), style.at_width(width):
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
            warnings=merged(self.warnings),
            movie=partial(movie, self._with_data),
            parameters=parameter_tables(self._with_data),
        )


def merged(warnings: Sequence[str]) -> list[list[str]]:
    """Group the warnings by their kind."""
    return families(warnings, kind_of)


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


def _embedded_image(name: str, png: bytes) -> dict[str, Any]:
    """Return a figure's name, its PNG in base64, and its width in per cent of the page."""
    pixels = int.from_bytes(png[16:20])  # the width, in a PNG's header
    width = round(100 * min(1, pixels / DPI / style.PAGE))
    return {"name": name, "png": base64.b64encode(png).decode(), "width": width}


def _failure_counts(records: Sequence[Record]) -> list[str]:
    """Return a sentence that counts the diverged runs, and one the unfinished, if any."""
    counts = Counter(record.status for record in records)
    words = {"diverged": "diverged, and give no statistics", "unfinished": "are not finished"}
    return [
        f"{counts[status]} of {len(records)} runs {text}; see the warnings."
        for status, text in words.items()
        if counts[status]
    ]


def _summary_entry(record: Record, sections: Sequence[Section]) -> dict[str, Any]:
    """Return a run's entry in the summary: its identity, its means and what studies add."""
    entry = {key: getattr(record, key) for key in ("model", "kind", "point", "file", "status")}
    entry |= {"W": record.W, "r2": record.r2, "stop": record.stop or None}
    for section in sections:
        entry |= section.runs.get(record, {})
    return entry


def _warnings_about_means(record: Record, entry: dict[str, Any]) -> Iterator[str]:
    """Yield a warning for each kind of doubt, such as drift, about the means in a run's entry.

    A warning describes the first quantity that is in doubt, and lists the others.
    """
    doubts = [
        (_QUANTITY_NAMES.get(key, key.replace("_", " ")), estimate.doubt)
        for key, value in entry.items()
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
