"""What to do about results that are already in the folder."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import BadInput
from ..run import Run
from ..scenario.plan import Plan
from ..store import folder as results
from ..store.load import Description, read_description
from ..store.parts import parts_folder

_MAY_GROW = ("duration", "replicas")
_MAY_CHANGE = ("burn_in",)


def prepare(folder: Path, plan: Plan, resume: bool, force: bool) -> list[Run]:
    """Make the folder ready, and return the runs that are left to do."""
    planned = {run.file: run.description() for run in plan.runs}
    _, listed = results.read_manifest(folder) or ("", [])
    earlier = {run["file"]: run for run in listed}
    for file in planned.keys() - earlier.keys():
        if (folder / file).exists():
            try:
                earlier[file] = read_description(folder / file)
            except (BadInput, OSError):
                raise results.not_ours(folder / file) from None
        elif parts_folder(folder / file).exists():
            raise results.not_ours(parts_folder(folder / file))
    has_report = results.report_files(folder)

    if force:
        doomed = {(folder / file).resolve() for file in earlier}
        for run in plan.runs:
            if run.model.start_file and Path(run.model.start_file).resolve() in doomed:
                raise BadInput(
                    f"{run.model.start_file}: --force would remove the start of {run.name}"
                )
        results.remove_results(folder, [*earlier])
    elif resume:
        faults = [f for file, old in earlier.items() for f in _changes(old, planned.get(file))]
        if faults:
            advice = "resume with the scenario as it was, or start again with --force"
            raise BadInput(
                *[f"{folder}: cannot resume: {f}" for f in dict.fromkeys(faults)], advice
            )
        results.remove_leftovers(folder, [*earlier])
    elif earlier or has_report:
        raise BadInput(
            f"{folder}: already holds results; carry on with --resume, replace them with --force, "
            "or choose another folder with -o"
        )
    results.write_manifest(folder, plan.title, [*planned.values()])
    return [run for run in plan.runs if not _finished(folder / run.file, planned[run.file])]


def _finished(path: Path, planned: Description) -> bool:
    if not path.exists() or parts_folder(path).exists():
        return False
    return read_description(path)["scenario"] == planned["scenario"]


def _changes(old: Description, new: Description | None) -> Iterator[str]:
    if new is None:
        point = ", ".join(f"{key} = {value}" for key, value in old["point"].items())
        yield f"models.{old['model']}{f' at {point}' * bool(point)} is no longer in the scenario"
        return
    if (old["after"], old["first_stream"]) != (new["after"], new["first_stream"]):
        yield "sweep or replicas changed, and with hysteresis each point depends on those before"
    before, now = dict(_flat(old["scenario"])), dict(_flat(new["scenario"]))
    chained = "direction" in new["point"]
    for key in before | now:
        was, becomes = before.get(key, "unset"), now.get(key, "unset")
        grows = key in _MAY_GROW and not chained and becomes > was
        if was != becomes and not grows and key not in _MAY_CHANGE:
            yield f"{key} was {was}, and is now {becomes}"


def _flat(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
