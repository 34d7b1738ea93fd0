"""From records to the report: a page, its figures, and a summary."""

import base64
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any
from warnings import warn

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
from .studies.density.section import density_section
from .studies.oscillations.section import oscillations_section
from .studies.overview import overview
from .studies.resonance.section import resonance_section
from .studies.shift.section import shift_section
from .studies.structure.section import structure_section
from .studies.sweep import sweep_section
from .studies.transition.section import transition_section
from .studies.validity.section import validity_section
from .sweeps import families

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A study looks at all the records of a folder, and returns a section if it applies to them.
Study = Callable[[Sequence[Record]], Section | None]
# Those that speak most directly to a scenario come first.
STUDIES: list[Study] = [
    *(carleman_section, resonance_section, transition_section, sweep_section),
    *(bands_section, oscillations_section, agreement_section, validity_section, density_section),
    *(structure_section, shift_section, claims_section),
]
MOST_MAIN_FINDINGS = 3
_NAMES = {"r2": "⟨r²⟩", "binder_cumulant": "the Binder cumulant", "band": "the band's speed"}
_NAMES |= {"structure": "the structure in space", "density_modes": "the density modes"}


class Report:
    """What the studies find in the records. Nothing is drawn until it is asked for.

    Attributes:
        sections: Those that the page shows; the paper's claims only with `claims`.
        plots: The sections' figures by their file names. The first is the key figure.
    """

    def __init__(self, title: str, records: Sequence[Record], claims: bool = False) -> None:
        self.title, self.records = title, records
        self._with_data = [record for record in records if len(record.t)]
        applied = {study: _apply(study, self._with_data) for study in STUDIES}
        self._found = [section for section in applied.values() if section]
        hidden = None if claims else applied.get(claims_section)
        self.sections = [s for s in self._found if s is not hidden and (s.plots or s.tables)]
        self._entries = {record: _entry(record, self._found) for record in records}
        self.overview = overview(self._entries)

        self.plots: dict[str, Plot] = {}
        uses: Counter[str] = Counter()
        for plot in (plot for section in self.sections for plot in section.plots):
            uses[plot.name] += 1
            self.plots[plot.name + f"-{uses[plot.name]}" * (uses[plot.name] > 1)] = plot
        if claims:  # asked for, so they lead, though not with the key figure
            self.sections.sort(key=lambda section: section is not applied.get(claims_section))

        warnings = [f"{record.name}: {text}" for record in records for text in record.warnings]
        warnings += [text for pair in self._entries.items() for text in _doubts(*pair)]
        warnings += [text for section in self._found for text in section.warnings]
        self.warnings = list(dict.fromkeys(warnings))

    @property
    def verdicts(self) -> list[str]:
        """Which runs failed, and whether the models agree."""
        return _failures(self.records) + self.overview.verdicts

    @property
    def main_findings(self) -> list[str]:
        """The first finding of the first studies; of minor ones only if there is little else."""
        firsts = {s.findings[0]: s.minor for s in self.sections if s.findings}
        main = [text for text in firsts if not firsts[text]][:MOST_MAIN_FINDINGS]
        return main or [*firsts][: max(0, 2 - len(self.verdicts))]

    @property
    def summary(self) -> dict[str, Any]:
        """All the numbers, as strict JSON."""
        findings = self.verdicts + [text for s in self.sections for text in s.findings]
        summary: dict[str, Any] = {
            "title": self.title,
            "findings": findings,
            "warnings": self.warnings,
        }
        summary |= {"runs": [*self._entries.values()], "comparisons": []}
        return strict_json(summary | {k: v for s in self._found for k, v in s.summary.items()})

    def figure(self, name: str) -> "Figure":
        with style.colours_of(self.records):
            return self.plots[name].figure

    def images(self, name: str) -> dict[str, bytes] | str:
        """A figure as `png` and `pdf`; or, since the others must not be lost with it, its fault."""
        from .page.canvas import render

        try:
            return render(self.figure(name))
        except Exception as error:
            return _bug(f"{name} figure", error)

    def page(self, pngs: Mapping[str, bytes], template: str = "report.html") -> str:
        """Self-contained HTML, with those figures that `pngs` has."""
        import jinja2

        loader = jinja2.PackageLoader("comparisons", "page")
        environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
        shown = {self.plots[name]: _embedded(name, png) for name, png in pngs.items()}
        return environment.get_template(template).render(
            report=self,
            shown=shown,
            key=next(iter(shown), None),
            warnings=merged(self.warnings),
            movie=partial(movie, self._with_data),
            parameters=parameter_tables(self._with_data),
        )


def merged(warnings: Sequence[str]) -> list[list[str]]:
    """The warnings in groups, each of those that differ only in their run and their numbers."""

    def kind(text: str) -> str:
        return re.sub(r"[-−+\d.e]*\d| \(likewise: .*", "", text.split(": ", 1)[-1])

    return families(warnings, kind)


def _apply(study: Study, records: Sequence[Record]) -> Section | None:
    try:
        return study(records)
    except Exception as error:
        # A fault in one study must not cost the others their report.
        topic = study.__name__.removesuffix("_section")
        return Section(topic, warnings=[_bug(f"{topic} study", error)])


def _bug(what: str, error: Exception) -> str:
    fault = f"the {what} failed, which is a bug in nearflock: {error!r}"
    warn(fault, RuntimeWarning, stacklevel=2)  # in tests, an error
    return fault


def _embedded(name: str, png: bytes) -> dict[str, Any]:
    pixels = int.from_bytes(png[16:20])  # the width, in a PNG's header
    width = round(100 * min(1, pixels / DPI / style.PAGE))
    return {"name": name, "png": base64.b64encode(png).decode(), "width": width}


def _failures(records: Sequence[Record]) -> list[str]:
    counts = Counter(record.status for record in records)
    words = {"diverged": "diverged, and give no statistics", "unfinished": "are not finished"}
    return [
        f"{counts[status]} of {len(records)} runs {text}; see the warnings."
        for status, text in words.items()
        if counts[status]
    ]


def _entry(record: Record, sections: Sequence[Section]) -> dict[str, Any]:
    entry = {key: getattr(record, key) for key in ("model", "kind", "point", "file", "status")}
    entry |= {"W": record.W, "r2": record.r2, "stop": record.stop or None}
    for section in sections:
        entry |= section.runs.get(record, {})
    return entry


def _doubts(record: Record, entry: dict[str, Any]) -> Iterator[str]:
    """A warning for the means of a run that drift, and one for those with too few samples."""
    doubted = [(key, found.doubt) for key in entry for found in _estimates(entry[key])]
    for alike in families((d for d in doubted if d[1]), lambda d: d[1].partition(":")[0]):
        first, *rest = dict.fromkeys(_NAMES.get(key, key.replace("_", " ")) for key, _ in alike)
        others = f" (likewise: {', '.join(rest)})" if rest else ""
        yield f"{record.name}: the series of {first} is {alike[0][1]}{others}"


def _estimates(value: Any) -> Iterator[Estimate]:
    if isinstance(value, Estimate):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _estimates(item)
