"""Checking a plan against the results already in its folder, to resume them or to refuse."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from amplitude_pde import Coefficients
from comparisons.records import describe

from .. import terminal
from ..errors import BadInput, option
from ..run import Run, changes
from ..scenario.plan import Plan
from ..store.files import TEMPORARY
from ..store.folder import Manifest, planned_runs, write_manifest
from ..store.load import read_run
from ..store.parts import find_replica, is_assembled, parts_folder
from ..values import Invalid

MOST_OBSTACLES = 10
# A coefficient may differ by this fraction, as it does between machines, and still be the same.
ROUND_OFF = 1e-9


def prepare(folder: Path, plan: Plan) -> list[Run]:
    """Write the plan's manifest to the folder, and return the runs that are not finished there.

    Raises `BadInput`, and changes nothing, if the folder has runs that the plan cannot continue.
    """
    earlier, planned = _earlier_and_planned(folder, plan)
    _refuse_if_any(folder, [*dict.fromkeys(_obstacles(folder, earlier, planned))])
    _announce_kept_engines(plan, planned)
    for subfolder in {(folder / file).parent for file in earlier}:
        for left_by_a_kill in subfolder.glob(TEMPORARY):
            left_by_a_kill.unlink(missing_ok=True)
    write_manifest(folder, Manifest(plan.title, [*planned.values()], plan.claims))
    return [run for run in planned.values() if not _is_finished(folder / run.file, run)]


def can_resume(folder: Path, plan: Plan) -> bool:
    """Whether the folder has the data of some runs, and the plan continues all of them."""
    earlier, planned = _earlier_and_planned(folder, plan)
    return bool(earlier) and not any(_obstacles(folder, earlier, planned))


def _earlier_and_planned(folder: Path, plan: Plan) -> tuple[dict[str, Run], dict[str, Run]]:
    """By file: the runs that have data in the folder, and the plan's with their stored numerics."""
    earlier = {
        run.file: run
        for run in planned_runs(folder)
        if (folder / run.file).exists() or parts_folder(folder / run.file).exists()
    }
    for run in plan.runs:
        if run.file not in earlier and (folder / run.file).exists():
            earlier[run.file] = read_run(folder / run.file)
    return earlier, {
        run.file: run.with_stored_numerics(earlier.get(run.file) or earlier.get(run.copy_of or ""))
        for run in plan.runs
    }


def _is_finished(path: Path, planned: Run) -> bool:
    return is_assembled(path) and read_run(path).scenario == planned.scenario


def _refuse_if_any(folder: Path, obstacles: list[str]) -> None:
    """Raise `BadInput` with the first reasons against resuming, if there are any."""
    if not obstacles:
        return
    lines = [f"{folder}: cannot resume: {obstacle}" for obstacle in obstacles[:MOST_OBSTACLES]]
    if len(obstacles) > MOST_OBSTACLES:
        lines.append(f"and {len(obstacles) - MOST_OBSTACLES} more differences")
    advice = f"resume with the scenario as it was, or start again with {option('force')}"
    raise BadInput(*lines, advice)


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
