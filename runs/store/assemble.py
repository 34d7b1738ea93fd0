"""Joining the parts of a run into its one file, which xarray can open."""

import json
import math
import platform
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from amplitude_pde.doubts import kind_of
from comparisons.records import Record

from ..run import Run
from .files import creating, reading
from .load import Lazy, record_of
from .parts import SNAPSHOT, Replica, find_replica, parts_folder, snapshot_names, whole_name

_LIBRARIES = ("nearflock", "numpy", "scipy", "numba", "pyfftw", "dedalus", "h5py")
# netCDF's mark for an axis that has no values of its own.
_BARE_AXIS = "This is a netCDF dimension but not a netCDF variable."
# A compressed array is stored in chunks of about this many numbers.
_CHUNK_SIZE = 2**15


def assemble(folder: Path, run: Run) -> None:
    """Write the run's file from its parts, which are then removed, or from the run it copies."""
    path, setting = folder / run.file, run.setting
    replicas = [
        find_replica(folder / (run.copy_of or run.file), i) for i in range(setting.replicas)
    ]
    counts = [replica.position.samples for replica in replicas]
    stops = [replica.position.stop for replica in replicas]
    status = run.model.early_status if any(stops) else "done"
    t = setting.times(np.arange(max(counts)))

    with creating(path) as file:
        axes = _Writer(file, run.model.coordinates(setting), setting.store_digits)
        axes.coordinates |= {"time": t, "replica": np.arange(len(counts))}
        axes.write("t", ("time",), t)
        axes.write("samples", ("replica",), np.array(counts))
        names = _copy_series(axes, run, replicas)
        _copy_snapshots(axes, run, replicas)
        if "rho_k_real" in names:
            for name, column in zip(("mode_n", "mode_m"), setting.mode_list.T, strict=True):
                axes.write(name, ("mode",), column)
        file.update(
            {f"start/{name}": array for name, array in run.model.given_start.arrays.items()}
        )
        for i, replica in enumerate(replicas):
            assert replica.state_at
            with reading(replica.state_at[0]) as source:
                source.copy(replica.state_at[1], file.require_group("state"), str(i))

        record = record_of(run, min(counts), _series_in(file, names, min(counts)), status=status)
        _write_spectrum(axes, record)
        warnings = [*run.warnings]
        if len(record.settled_t):
            warnings += run.model.warnings(setting, Lazy([*record.series], record.settled))
        warnings = [*dict.fromkeys(warnings)]

        description = run.description()
        file.attrs.update(
            status=status,
            model=run.name,
            kind=run.model.kind,
            engine=getattr(run.model, "engine", "numba"),
            scenario=json.dumps(description.pop("scenario")),
            coefficients=json.dumps(description.pop("coefficients")),
            run=json.dumps(description),
            series=json.dumps(names),
            warnings=json.dumps(warnings),
            warning_kinds=json.dumps([*map(kind_of, warnings)]),
            versions=json.dumps(_versions()),
        )
    shutil.rmtree(parts_folder(path), ignore_errors=True)


def _series_in(file: h5py.File, names: list[str], samples: int) -> Lazy:
    """The first `samples` of each series in the new file, which stores them under these `names`."""

    def read(name: str) -> NDArray[Any]:
        if name in names:
            return file[name][:, :samples]
        return read(f"{name}_real") + 1j * read(f"{name}_imag")

    return Lazy(dict.fromkeys(map(whole_name, names)), read)


class _Writer:
    """Creates HDF5 datasets with named axes, which netCDF and xarray read as dimensions.

    `digits` is the number of significant digits that series and snapshots keep; None keeps all.
    """

    def __init__(
        self, file: h5py.File, coordinates: Mapping[str, NDArray[Any]], digits: int | None
    ) -> None:
        self.file, self.coordinates, self.digits = file, dict(coordinates), digits

    def create(
        self, name: str, axes: Sequence[str], shape: Sequence[int], dtype: Any
    ) -> h5py.Dataset:
        """Create an empty dataset along `axes`. Floats that are never written read as NaN."""
        fill = np.nan if np.issubdtype(dtype, np.floating) else None
        compressed = self.digits and len(shape) > 1 and math.prod(shape)
        layout = _compressed_layout(shape) if compressed else {}
        data = self.file.create_dataset(name, shape, dtype, fillvalue=fill, **layout)
        for dimension, axis, length in zip(data.dims, axes, shape, strict=True):
            dimension.attach_scale(self.scale(axis, length))
        return data

    def write(self, name: str, axes: Sequence[str], values: NDArray[Any]) -> None:
        """Create a dataset along `axes` that holds `values`."""
        self.create(name, axes, values.shape, values.dtype)[...] = values

    def shortened(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return floats with the bits beyond `digits` set to zero, so that they compress well.

        Cutting towards zero, unlike rounding, leaves every position inside the box.
        """
        if not self.digits or values.dtype != np.float64:
            return values
        dropped_bits = np.finfo(float).nmant - math.ceil(self.digits * math.log2(10))
        return (values.view(np.int64) & -(2**dropped_bits)).view(np.float64)

    def scale(self, axis: str, length: int) -> h5py.Dataset:
        """The dataset of an axis's coordinates (its dimension scale), created at first use."""
        if axis not in self.file:
            if axis in self.coordinates:
                self.file.create_dataset(axis, data=self.coordinates[axis]).make_scale(axis)
            else:
                bare = self.file.create_dataset(axis, (length,), "f4")
                bare.make_scale(f"{_BARE_AXIS}{length:10}")
        return self.file[axis]


def _compressed_layout(shape: Sequence[int]) -> dict[str, Any]:
    """h5py's options for an array shaped (replica, time, ...), with filters that any reader has."""
    _, times, *inner = shape
    rows = min(times, max(1, _CHUNK_SIZE // math.prod(inner)))
    chunks = (1, rows, *inner)
    return {"chunks": chunks, "shuffle": True, "compression": "gzip", "compression_opts": 1}


def _copy_series(axes: _Writer, run: Run, replicas: list[Replica]) -> list[str]:
    """Copy every replica's series into the new file, and return their stored names."""
    names: list[str] = []
    inner_axes = {series.name: series.axes for series in run.series}
    for i, replica in enumerate(replicas):
        for piece in replica.pieces:
            with reading(piece.path) as source:
                names = json.loads(source.attrs["series"])
                for name in names:
                    data = source[name]
                    if name not in axes.file:
                        shape = (len(replicas), len(axes.coordinates["time"]), *data.shape[2:])
                        labels = ("replica", "time", *inner_axes[whole_name(name)])
                        axes.create(name, labels, shape, data.dtype)
                    samples = data[piece.row, : piece.end - piece.first]
                    axes.file[name][i, piece.first : piece.end] = axes.shortened(samples)
    return names


def _copy_snapshots(axes: _Writer, run: Run, replicas: list[Replica]) -> None:
    """Copy every replica's snapshots, and their times, into the new file."""
    # A run that was extended also has a snapshot at its former end, which is left out.
    planned = np.array([*run.setting.snapshot_samples, run.setting.samples - 1])
    planned = planned[planned < len(axes.coordinates["time"])]
    axes.coordinates["snapshot"] = planned
    axes.write("snapshot_t", ("snapshot",), run.setting.times(planned))
    for i, replica in enumerate(replicas):
        for source, row, samples in replica.snapshots():
            count = int(np.isin(samples, planned).sum())
            if not count:
                continue
            first = int(np.searchsorted(planned, samples[0]))
            for name in snapshot_names(source):
                data = source[SNAPSHOT + name]
                if SNAPSHOT + name not in axes.file:
                    shape = (len(replicas), len(planned), *data.shape[2:])
                    labels = ("replica", "snapshot", *run.model.snapshot_axes)
                    axes.create(SNAPSHOT + name, labels, shape, data.dtype)
                frames_per_copy = max(1, 2**22 // int(np.prod(data.shape[2:])))
                for start in range(0, count, frames_per_copy):
                    end = min(count, start + frames_per_copy)
                    frames = data[row, start:end]
                    # Other runs start from the final snapshot, so it keeps every digit.
                    earlier = samples[start:end] < run.setting.samples - 1
                    frames[earlier] = axes.shortened(frames[earlier])
                    axes.file[SNAPSHOT + name][i, first + start : first + end] = frames


def _write_spectrum(axes: _Writer, record: Record) -> None:
    """Write the spectrum of W(t) and its 95% confidence interval, if the record has a spectrum."""
    spectrum = record.spectrum
    if not spectrum:
        return
    axes.coordinates["omega"] = spectrum.omega
    low, high = spectrum.interval(0.95)
    for suffix, values in (("", spectrum.density), ("_low", low), ("_high", high)):
        axes.write(f"spectrum{suffix}", ("omega",), values)
    axes.file["spectrum"].attrs["dof"] = spectrum.dof


@cache
def _versions() -> dict[str, str]:
    """The versions of Python and of the installed libraries that can affect a result."""
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions
