"""`nearflock compare`: the report on two files, each a stored run, a trajectory or a series."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from comparisons.records import Record
from comparisons.report import Report

from .. import terminal
from ..errors import BadInput
from ..formats.any_file import read_both
from ..options import OutputOptions, ReadOptions
from ..reporting import print_gist, write_report
from ..store.folder import Manifest, write_manifest
from ..store.output import writing

# What a record is called in the report.
NAMES = "model", "label", "file"


def compare(paths: Sequence[Path], reading: Sequence[ReadOptions], options: OutputOptions) -> None:
    """Write the report that compares two files, and print its first screen.

    Args:
        paths: The two files, A and B.
        reading: How to read each of them.
        options: The report's folder, by default results/A-vs-B, and whether to replace one there.
    """
    folder = options.output or Path("results", f"{paths[0].stem}-vs-{paths[1].stem}")
    with writing(folder, "compare", options.force) as draft:
        records = read_both(paths, reading)
        for each in reading:
            each.check_used(records)
        for path, record, other in zip(paths, records, reversed(records), strict=True):
            if "W" not in record.series and other.kind != record.kind:
                raise BadInput(
                    f"{path}: a {record.kind} run has no W(t) to compare with the other's"
                )
            if record.traits.external and "columns" in record.options:
                terminal.remark(f"{path}: {record.options['columns']}")
        records = _named_apart(records, paths)
        sources = [
            {
                "path": os.path.relpath(path.resolve(), folder.resolve()),
                "options": each.model_dump(exclude_defaults=True),
                "checksum": _checksum(record),
                "names": {key: getattr(record, key) for key in NAMES},
            }
            for path, each, record in zip(paths, reading, records, strict=True)
        ]
        title = " against ".join(record.model for record in records)
        write_manifest(draft, Manifest(title, [], command="compare", request={"sources": sources}))
        report = Report(title, records)
        write_report(draft, report)
    print_gist(folder, report)


def compared_records(folder: Path, manifest: Manifest) -> list[Record]:
    """Read a comparison's two files again. Raises `BadInput` if they are no longer what it read.

    The folder keeps their places and not their data, which may be large.
    """
    sources = manifest.request.get("sources")
    if not sources:
        raise BadInput(f"{folder}: does not hold the places of the two files")
    paths = [Path(os.path.normpath(folder.resolve() / source["path"])) for source in sources]
    records = read_both(paths, [ReadOptions(**source["options"]) for source in sources])
    for path, record, source in zip(paths, records, sources, strict=True):
        if _checksum(record) != source["checksum"]:
            raise BadInput(f"{path}: has changed since it was compared")
    return [
        replace(record, point={}, **{key: source["names"][key] for key in NAMES})
        for record, source in zip(records, sources, strict=True)
    ]


def _checksum(record: Record) -> str:
    """A hash of the times and of W, in single precision so that it is the same on any machine."""
    arrays = record.t, *([record.series["W"]] if "W" in record.series else [])
    return hashlib.sha256(b"".join(each.astype("<f4").tobytes() for each in arrays)).hexdigest()


def _named_apart(records: list[Record], paths: Sequence[Path]) -> list[Record]:
    """The two records, renamed if need be so that the report can tell them apart."""
    candidates = (
        [record.model for record in records],
        [record.name for record in records],
        [str(path) for path in paths],
        ["A", "B"],
    )
    names = next(pair for pair in candidates if pair[0] != pair[1])
    titles_differ = records[0].title != records[1].title
    renamed = []
    for record, name in zip(records, names, strict=True):
        label = record.label if name == record.model and titles_differ else ""
        renamed.append(replace(record, model=name, point={}, label=label))
    return renamed
