"""Checking a plan against the results already in its folder, to resume, replace or refuse."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from amplitude_pde import Coefficients
from comparisons.records import describe

from .. import terminal
from ..errors import BadInput
from ..run import Run, changes
from ..scenario.plan import Plan
from ..store import folder as results
from ..store.files import Foreign
from ..store.load import read_run
from ..store.parts import find_replica, is_assembled, parts_folder
from ..values import Invalid

MOST_OBSTACLES = 10
# A coefficient may differ by this fraction, as it does between machines, and still be the same.
ROUND_OFF = 1e-9


def prepare(folder: Path, plan: Plan, resume: bool, force: bool) -> list[Run]:
    """Write the plan's manifest to the folder, and return the runs that are not finished there.

    With `force`, earlier results are removed first; with `resume`, they are kept. Raises
    `BadInput`, and changes nothing, if there are results and neither is given, or if they cannot
    be resumed.
    """
    planned = {run.file: run for run in plan.runs}
    listed = {run.file: run for run in results.planned_runs(folder)}
    earlier = _earlier_runs(folder, listed, [*planned])
    has_report = results.report_files(folder)

    if force:
        _remove_results(folder, plan, [*earlier])
    else:
        planned = {
            file: run.with_stored_numerics(earlier.get(file) or earlier.get(run.copy_of or ""))
            for file, run in planned.items()
        }
        obstacles = _obstacles(folder, earlier, planned)
        if not resume and (earlier or has_report):
            resuming = "carry on with --resume, " if earlier and not any(obstacles) else ""
            raise BadInput(
                f"{folder}: already holds results; {resuming}replace them with --force, or choose "
                "another folder with -o"
            )
        _refuse_if_any(folder, [*dict.fromkeys(obstacles)])
        _announce_kept_engines(plan, planned)
        results.remove_leftovers(folder, [*earlier])
    results.write_manifest(folder, results.Manifest(plan.title, [*planned.values()], plan.claims))
    return [run for run in planned.values() if not _is_finished(folder / run.file, run)]


def _earlier_runs(folder: Path, listed: dict[str, Run], wanted: list[str]) -> dict[str, Run]:
    """The runs that have data in the folder, by file: the `listed` ones, and any in `wanted` files.

    Raises `BadInput` if a wanted file exists and is not a run.
    """
    earlier = {}
    for file in dict.fromkeys([*listed, *wanted]):
        path = folder / file
        if file in listed:
            if path.exists() or parts_folder(path).exists():
                earlier[file] = listed[file]
        elif path.exists():
            try:
                earlier[file] = read_run(path)
            except (BadInput, OSError):
                raise results.not_ours(path) from None
        elif parts_folder(path).exists():
            raise results.not_ours(parts_folder(path))
    return earlier


def _remove_results(folder: Path, plan: Plan, files: list[str]) -> None:
    """Remove the report and the runs' files; but refuse if one is foreign or a planned start."""
    paths = {(folder / file).resolve() for file in files}
    for run in plan.runs:
        if run.model.start_file and Path(run.model.start_file).resolve() in paths:
            raise BadInput(f"{run.model.start_file}: --force would remove the start of {run.name}")
    for file in files:
        # A damaged file may go, but not someone else's that has taken the name.
        try:
            read_run(folder / file)
        except Foreign:
            raise results.not_ours(folder / file) from None
        except (BadInput, OSError):
            continue
    results.remove_results(folder, files)


def _is_finished(path: Path, planned: Run) -> bool:
    return is_assembled(path) and read_run(path).scenario == planned.scenario


def _refuse_if_any(folder: Path, obstacles: list[str]) -> None:
    """Raise `BadInput` with the first reasons against resuming, if there are any."""
    if not obstacles:
        return
    lines = [f"{folder}: cannot resume: {obstacle}" for obstacle in obstacles[:MOST_OBSTACLES]]
    if len(obstacles) > MOST_OBSTACLES:
        lines.append(f"and {len(obstacles) - MOST_OBSTACLES} more differences")
    raise BadInput(*lines, "resume with the scenario as it was, or start again with --force")


def _announce_kept_engines(plan: Plan, resumed: Mapping[str, Run]) -> None:
    """Say which models keep a stored engine, since the plan's notes have named another one."""
    kept = {
        run.name: resumed[run.file].options["engine"]
        for run in plan.runs
        if run.options.get("engine") != resumed[run.file].options.get("engine")
    }
    for name, engine in kept.items():
        terminal.remark(f"{name}: resuming with the {engine} engine instead, which began the runs")


def _obstacles(
    folder: Path, earlier: Mapping[str, Run], planned: Mapping[str, Run]
) -> Iterator[str]:
    """Yield each reason why the `earlier` runs cannot be resumed as the `planned` ones."""
    dropped = [run for file, run in earlier.items() if file not in planned]
    if dropped:
        yield _describe_dropped(dropped)
    for file, old in earlier.items():
        if file in planned:
            yield from _obstacles_to_run(folder / file, old, planned[file])


def _describe_dropped(runs: list[Run]) -> str:
    """One message for all the stored runs that the scenario no longer has."""
    first, *others = runs
    message = f"models.{first.name}"
    if first.check_of:
        return f"{message} has stored a check of its resolution; keep check_resolution on"
    if first.point:
        message += f" at {describe(first.point)}"
    message += " is no longer in the scenario"
    if others:
        message += f" (and {len(others)} more like it)"
    if first.point:
        message += "; to add points, keep the stored ones in the sweep, and sweep the same keys"
    return message


def _obstacles_to_run(path: Path, old: Run, new: Run) -> Iterator[str]:
    """Yield each reason why the run stored at `path` as `old` cannot be continued as `new`."""
    stored = read_run(path) if path.exists() else old
    changed_keys = [*changes(old, new)]
    # A changed key explains why the coefficients differ.
    yield from changed_keys or _changed_coefficients(stored, new)
    # The file may have been put there since the manifest was written.
    yield from (f"{path.name}: {change}" for change in changes(stored, old))
    if not changed_keys and stored.model.spreads_over_ranks and not _is_finished(path, new):
        try:
            new.model.resolved(new.setting)
        except Invalid as fault:  # the stored run needs Dedalus, which has gone
            yield f"models.{new.name}.{fault}"

    before, now = old.setting, new.setting
    replicas = max(before.replicas, stored.setting.replicas)
    samples_taken = [find_replica(path, i).position.samples for i in range(replicas)]
    if any(samples_taken[now.replicas :]):
        yield f"replicas was {replicas}, and is now {now.replicas}"
    # Only the end that was planned has its snapshot, so a new end must lie further on.
    if now.samples != before.samples and now.samples <= max(samples_taken):
        yield (
            f"duration was {before.duration:g}, and is now {now.duration:g}; it must be more than "
            f"the {now.times(max(samples_taken) - 1):g} already run"
        )


def _changed_coefficients(stored: Run, new: Run) -> Iterator[str]:
    """Yield a phrase for each coefficient whose value today is not the stored one."""
    # Fitted coefficients are keys of the scenario, and are compared as such.
    if not (
        isinstance(stored.coefficients, Coefficients) and isinstance(new.coefficients, Coefficients)
    ):
        return
    present = dataclasses.asdict(new.coefficients)
    for name, old_value in dataclasses.asdict(stored.coefficients).items():
        if not math.isclose(old_value, present[name], rel_tol=ROUND_OFF, abs_tol=1e-12):
            yield (
                f"the coefficient {name.rstrip('_')} of models.{new.name} was {old_value:.10g}, "
                f"and is now {present[name]:.10g} for the same keys, so the run needs the release "
                "that began it"
            )
