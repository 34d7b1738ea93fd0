"""The report on a fit, which opens with its verdict and its equations."""

from collections.abc import Sequence
from dataclasses import replace

from amplitude_pde.equations.general import NAMES

from .page.sections import Section, Table
from .records import Record
from .report import Report, Study
from .studies.fit import equation, section
from .studies.fit.measure import Fit
from .studies.overview import Overview


class FitReport(Report):
    """A `Report` on the runs that test a `fit`. The fit's study is the only one applied.

    Attributes:
        verdict: One of "meets", "undecided", "misses" and "blows up".
    """

    first_screen = "fit.html"

    def __init__(self, title: str, records: Sequence[Record], fit: Fit) -> None:
        self.fit = fit
        self._section = section.fit_section(fit, [record for record in records if len(record.t)])
        self.verdict: str = self._section.summary["fit"]["verdict"]
        self.headline = self._section.findings[0]
        super().__init__(title, records)
        # The first screen has taken the findings and the table of tests.
        self.sections = [
            replace(self._section, findings=fit.notes, tables=self._section.tables[1:])
        ]

    def _studies(self) -> list[Study]:
        def fit_section(_: Sequence[Record]) -> Section:
            return self._section

        return [fit_section]

    def _overview(self) -> Overview:
        return Overview(
            flock=[],
            models={},
            symbols="",
            verdicts=self._section.findings[1:],
            rule=section.RULE,
            table=self._section.tables[0],
            key="",
            verdict_table=Table("", (), ()),
            comparisons={},
        )

    @property
    def main_findings(self) -> list[str]:
        """Nothing, since the verdicts say it all."""
        return []

    @property
    def equations(self) -> list[tuple[str, str]]:
        """The two sides of each line of the fitted equations, as MathML."""
        from latex2mathml.converter import convert

        # The values pass through float, so that no text of a stored file reaches the page.
        numbers = {name: float(self.fit.coefficients[name]) for name in NAMES}
        rows = equation.rows(numbers, float(self.fit.flock["v0"]))
        return [(convert(left) if left else "", convert(right)) for left, right in rows]
