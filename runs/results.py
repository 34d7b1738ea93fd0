"""A results folder, as Python sees it: tables, arrays and figures."""

import json
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from comparisons import Record

from .errors import BadInput
from .store.folder import SUMMARY, contents, load_records, report_files
from .store.parts import is_assembled
from .tables import as_dataset, row

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

    from comparisons.report import Report


class Results:
    """The runs in a results folder, with their measurements and figures.

    `nearflock.run` and `nearflock.load` return this. As the last line of a notebook's cell, it
    shows the report's first screen. It can be pickled: the copy holds the data of the `records` if
    they have been loaded, and otherwise reads them from the folder.

    Args:
        folder: The results folder. Its runs may still be in progress.

    Attributes:
        folder: The results folder, as a `Path`.

    Raises:
        BadInput: The folder is missing, or holds no runs.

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
        >>> results.records[0].series["W"].shape  # (replica, time)
        (1, 21)
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._path = self.folder.absolute()  # in case the working folder changes
        self._manifest = contents(self.folder)

    @cached_property
    def records(self) -> Sequence[Record]:
        """The `Record` of each run, with its series and snapshots, in the order of `table`."""
        return load_records(self._path, self._manifest)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json, computed afresh if that is missing or older than a run."""
        path = self._path / SUMMARY
        if path in report_files(self._path):
            stored, written_at = json.loads(path.read_bytes()), path.stat().st_mtime
            files = [self._path / run.file for run in self._manifest.runs]
            if len(stored["runs"]) == len(self.records) and all(
                is_assembled(file) and file.stat().st_mtime <= written_at for file in files
            ):
                return stored
        return self._report.summary

    def table(self) -> "pandas.DataFrame":
        """A pandas table with a row for each run.

        The columns are `model`, the swept keys, the mean polarisation `W`, its standard error
        `W_error`, and every other number measured. A run that is held against a `reference` has
        its `verdict`, `W_difference` and `spectrum_distance_db`. A swept angle is in radians.
        """
        import pandas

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

    @cached_property
    def _report(self) -> "Report":
        from .reporting import report_on

        return report_on(self._manifest, self.records)

    def __getstate__(self) -> dict[str, Any]:
        # The report holds functions that cannot be pickled, and is made again when it is needed.
        return {name: value for name, value in vars(self).items() if name != "_report"}

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        """The report's first screen with its key figure, for a notebook."""
        from comparisons.page.canvas import saved

        pngs = {name: saved(self.figure(name), "png") for name in self.figures[:1]}
        return self._report.page(pngs, "notebook.html")
