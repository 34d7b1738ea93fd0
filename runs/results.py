"""What each command leaves, as Python sees it: records, tables, arrays and figures."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Real
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, cast

from amplitude_pde.branches import BandBranch, CycleBranches
from amplitude_pde.equations.coefficients import COEFFICIENT_SETS
from comparisons import Record

from .errors import BadInput
from .options import TheoryOptions
from .store.branches import Branch, Equations, point_columns, read_branch
from .store.fits import verdicts_in
from .store.folder import SUMMARY, load_records, read_summary
from .store.output import opened
from .store.parts import is_assembled
from .tables import as_dataset, choose_record, columns, row

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

    from comparisons.report import Report


class Reported(ABC):
    """The base of every result: the figures of its report, and its first screen in a notebook."""

    @cached_property
    @abstractmethod
    def _report(self) -> "Report":
        """The report, which is made when it is first needed."""

    @property
    def figures(self) -> list[str]:
        """The names of the report's figures, as their files in figures/ have them."""
        return [*self._report.plots]

    def figure(self, name: str, width: float | str | None = None) -> "Figure":
        """Draw one of the report's figures, and return it as a matplotlib `Figure`.

        Args:
            name: One of `figures`. It may end in .png or .pdf.
            width: The figure's width: in inches, or a journal's `column` (3.4 inches) or `page` (7
                inches). The type keeps its size. By default it is as in the report.

        Raises:
            BadInput: The report has no such figure, or the width is neither of those names nor a
                number from 2 to 40.
        """
        stem = name.removesuffix(".png").removesuffix(".pdf")
        if stem not in self.figures:
            raise BadInput(f"there is no figure {name!r}; there are {', '.join(self.figures)}")
        from comparisons.page.style import COLUMN, PAGE

        inches = {"column": COLUMN, "page": PAGE}.get(width) if isinstance(width, str) else width
        if width is not None and not (isinstance(inches, Real) and 2 <= float(inches) <= 40):
            raise BadInput(f"width must be column, page, or from 2 to 40 inches, not {width!r}")
        return self._report.figure(stem, inches)

    def data(self, name: str) -> "pandas.DataFrame":
        """The numbers that a figure shows, theory included, as a table with a row for each point.

        The columns are `panel`, `curve`, `x` and `y`; `error` for error bars; and `value` for
        colours, sizes and the directions of arrows. A vertical line has no `y`.

        Args:
            name: One of `figures`.

        Raises:
            BadInput: The report has no such figure.
        """
        import pandas

        from comparisons.page.figure_data import curves

        tables = [*map(pandas.DataFrame, curves(self.figure(name)))]
        return pandas.concat(tables, ignore_index=True)

    def __getstate__(self) -> dict[str, Any]:
        # The report holds functions that cannot be pickled, and is made again when it is needed.
        return {name: value for name, value in vars(self).items() if name != "_report"}

    def _repr_html_(self) -> str | None:
        """The report's first screen with its key figure, for a notebook."""
        from comparisons.page.canvas import saved

        try:
            pngs = {name: saved(self.figure(name), "png") for name in self.figures[:1]}
        except BadInput:  # a comparison whose files have gone
            return None
        return self._report.page(pngs, "notebook.html")


class Results(Reported):
    """The runs in a results folder, with their measurements and figures.

    `nearflock.run` and `nearflock.load` return this. `results["pde"]` is that model's record; in a
    sweep, write `results["pde", {"eta": 3.7}]`. As the last line of a notebook's cell, it shows the
    report's first screen. It can be pickled: the copy holds the data of the `records` if they have
    been loaded, and otherwise reads them from the folder.

    Args:
        folder: The results folder. Its runs may still be in progress.

    Attributes:
        folder: The results folder, as a `Path`.

    Raises:
        BadInput: The folder is missing, or holds no results.

    Examples:
        >>> import nearflock
        >>> scenario = {
        ...     "flock": {"N": 50, "M": 7, "rho0": 5},
        ...     "duration": 20,
        ...     "models": {"birds": {"kind": "vicsek", "initial": "ordered"}},
        ...     "sweep": {"flock.eta": [0, 6]},
        ... }
        >>> results = nearflock.run(scenario, jobs=1, report=False)
        >>> results.table()["flock.eta"].tolist()
        [0, 6]
        >>> results.to_xarray().W.sel({"model": "birds", "flock.eta": 0}).item()
        1.0
        >>> results["birds", {"eta": 6}].series["W"].shape  # (replica, time)
        (1, 21)
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._path = self.folder.absolute()  # in case the working folder changes
        self._manifest = opened(self.folder)

    @cached_property
    def records(self) -> Sequence[Record]:
        """The `Record` of each run, with its series and snapshots, in the order of `table`."""
        if self._manifest.command == "compare":
            from .jobs.compare import compared_records

            return compared_records(self._path, self._manifest)
        return load_records(self._path, self._manifest)

    def __getitem__(self, key: str | tuple[str, Mapping[str, Any]]) -> Record:
        """The record of one model: `results["pde"]`, or in a sweep `results["pde", {"eta": 3.7}]`.

        A swept key may be given in full, as "flock.eta", or by its end. Raises a `BadInput` that is
        also a `KeyError`, and lists the choices, unless exactly one run fits.
        """
        return choose_record(self.records, key)

    def __iter__(self) -> Iterator[str]:
        """The names of the models."""
        return iter(dict.fromkeys(record.model for record in self.records))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json, computed afresh if that is missing or older than a run."""
        stored = read_summary(self._path)
        if stored and not self._manifest.runs:
            return stored
        if stored and len(stored["runs"]) == len(self.records):
            written_at = (self._path / SUMMARY).stat().st_mtime
            files = [self._path / run.file for run in self._manifest.runs]
            if all(is_assembled(file) and file.stat().st_mtime <= written_at for file in files):
                return stored
        return self._report.summary

    def table(self) -> "pandas.DataFrame":
        """A pandas table with a row for each run.

        The columns are `model`, the swept keys, the mean polarisation `W`, its standard error
        `W_error`, and every other number measured. A run that is held against a `reference` has
        its `verdict`, `W_difference` and `spectrum_distance_db`. A swept angle is in radians.
        For the folder of `theory`, the table holds the sets of coefficients.
        """
        import pandas

        if theory := self._manifest.command == "theory" and self.summary["theory"]:
            sets = {name: theory[name] for name in (*COEFFICIENT_SETS, "given") if theory.get(name)}
            return pandas.DataFrame(sets).rename_axis("coefficient")
        return pandas.DataFrame([*map(row, self.summary["runs"])])

    def to_xarray(self, *models: str) -> "xarray.Dataset":
        """The columns of `table` as an xarray dataset, over `model` and each swept key.

        A model that does not sweep a key has its values at the coordinate NaN of that key. A
        swept mapping or list has its JSON text as coordinate. A swept null is NaN among numbers,
        and "null" among text.

        Args:
            *models: The names of the models to include; by default all.

        Raises:
            BadInput: There is no model of such a name.
        """
        known = dict.fromkeys(run["model"] for run in self.summary["runs"])
        for model in set(models) - set(known):
            raise BadInput(f"there is no model {model!r}; there are {', '.join(known)}")
        return as_dataset(
            [run for run in self.summary["runs"] if run["model"] in (models or known)]
        )

    @property
    def figures(self) -> list[str]:
        """The names of the report's figures, as their files in figures/ have them."""
        if self._manifest.command != "compare":
            return super().figures
        # The compared files may have gone.
        return [*dict.fromkeys(Path(file).stem for file in self.summary.get("figures", ()))]

    @cached_property
    def _report(self) -> "Report":
        from .reporting import report_on

        if self._manifest.command == "theory":
            from .jobs.theory import predictions, theory_report

            options = TheoryOptions(**self._manifest.request)
            return theory_report(options, predictions(options))
        return report_on(self._manifest, self.records)

    def __repr__(self) -> str:
        runs = [run for run in self._manifest.runs if not run.check_of]
        content = ", ".join(dict.fromkeys(run.name for run in runs)) or self._manifest.title
        if swept := dict.fromkeys(key for run in runs for key in run.point):
            content += f"; {len(runs)} runs over {', '.join(swept)}"
        return f"<Results in {str(self.folder)!r}: {content}>"


class FitResults(Results):
    """A fit: its coefficients, its verdict, and as `Results` the runs that tested it.

    Args:
        folder: The fit's folder.
    """

    @property
    def verdict(self) -> str:
        """On particles that the fit has not seen: "meets", "undecided", "misses" or "blows up"."""
        return self.summary["fit"]["verdict"]

    @property
    def coefficients(self) -> dict[str, Any]:
        """The content of coefficients.yaml, which `run` and `branch` take as `coefficients`.

        Beside each coefficient of the general form, it has the `filter_length`, the `flock` that
        was fitted, the `verdict`, and any `terms` of your own with their factors. The fit to a
        sweep gives formulas in eta, as text.
        """
        fit = self._manifest.fit
        assert fit
        about = {"filter_length": fit.filter_length, "flock": fit.holds_for}
        about |= {"terms": fit.joined_terms} if fit.terms else {}
        return {**fit.coefficients, **about, **verdicts_in(self.summary)}

    def verdict_table(self) -> "pandas.DataFrame":
        """A pandas table with a row for each test: its verdict, differences and limits."""
        import pandas

        return pandas.DataFrame([*map(columns, self.summary["fit"]["tests"])])

    def coefficient_table(self) -> "pandas.DataFrame":
        """A pandas table with a row for each coefficient, and a column for each stage of the fit.

        The columns are `fitted`, which the equations use; `derived`, from kinetic theory where it
        applies; and `regressed` and `matched`, each with its standard error in `NAME_error`. The
        fit to a sweep has these rows at each of its noises, under the index `eta`.
        """
        import pandas

        def at_one_noise(fit: dict[str, Any]) -> "pandas.DataFrame":
            table = {"fitted": fit["coefficients"], "derived": fit["derived"]}
            for stage in "regressed", "matched":
                for part, column in enumerate((stage, f"{stage}_error")):
                    table[column] = {name: pair[part] for name, pair in fit[stage].items()}
            for term in fit.get("terms", ()):
                factor = term["factor"]
                table["fitted"] = table["fitted"] | {term["formula"]: factor["mean"]}
                table["regressed"][term["formula"]] = factor["mean"]
                table["regressed_error"][term["formula"]] = factor["error"]
            return pandas.DataFrame(table, index=pandas.Index(table["fitted"], name="coefficient"))

        if points := self.summary["fit"].get("points"):
            return pandas.concat({at["eta"]: at_one_noise(at) for at in points}, names=["eta"])
        return at_one_noise(self.summary["fit"])

    def __repr__(self) -> str:
        return f"<Fit in {str(self.folder)!r}: {self.verdict}>"


class BranchResults(Reported):
    """What `nearflock.branch` returns beside the attributes of `BandBranch` or `CycleBranches`.

    Attributes:
        folder: The folder that holds the branch, as a `Path`; None if it was not stored.
    """

    folder: Path | None = None
    _equations: Equations = MappingProxyType({"model": "amplitude"})

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json, which has that of branch.json under `branch`."""
        from .jobs.branch import branch_report

        return branch_report(cast(Branch, self), self._equations).summary

    def table(self) -> "pandas.DataFrame":
        """A pandas table with a row for each of the `points`, and the columns of branch.csv."""
        import pandas

        return pandas.DataFrame(point_columns(cast(Branch, self))).rename_axis("point")

    @cached_property
    def _report(self) -> "Report":
        from .jobs.branch import branch_report, for_figures

        return branch_report(for_figures(cast(Branch, self), self._equations), self._equations)


class BandResults(BranchResults, BandBranch):
    """A `BandBranch` with a table and figures."""

    def __repr__(self) -> str:
        stable = ", ".join(f"from η = {low:.4g} to {high:.4g}" for low, high in self.stable_ranges)
        return f"<BandBranch of {len(self.points)} points, stable {stable or 'nowhere'}>"


class CycleResults(BranchResults, CycleBranches):
    """`CycleBranches` with a table and figures."""

    def __repr__(self) -> str:
        places = ", ".join(f"{cycle.knudsen:.5g}" for cycle in self.period_doublings)
        doublings = f"doubling at Kn = {places}" if places else "no doubling"
        return f"<CycleBranches of {len(self.points)} points, {doublings}>"


def branch_results(
    branch: Branch, equations: Equations, folder: Path | None
) -> BandResults | CycleResults:
    """The same branch with a table and figures."""
    kind = BandResults if isinstance(branch, BandBranch) else CycleResults
    results = kind(**vars(branch))
    results.folder, results._equations = folder, equations
    return results


def open_results(folder: Path) -> Results | BandResults | CycleResults:
    """The results in the folder of any command. Raises `BadInput` if it holds none."""
    command = opened(folder).command
    if command == "branch":
        return branch_results(*read_branch(folder), folder)
    return FitResults(folder) if command == "fit" else Results(folder)
