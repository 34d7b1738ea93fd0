"""The command `nearflock show`, which describes a results folder or one stored run."""

import json
from pathlib import Path
from typing import Any

from comparisons.chaos.regime import classify
from comparisons.page.sections import cell_text, strict_json
from comparisons.records import describe

from .. import terminal
from ..run import Run
from ..store.folder import contents, describe_file
from ..store.load import load_record
from ..store.parts import find_replica, read_progress


def show_path(path: Path, as_json: bool) -> None:
    """Print a table of a folder's runs, or the details of one run's file, as text or as JSON."""
    if path.is_dir():
        planned = contents(path)
        runs = [_run_facts(path / run.file, run) for run in planned.runs if not run.check_of]
        finished = all(run["status"] != "unfinished" for run in runs)
        shown = {
            "title": planned.title,
            "status": "done" if finished else "unfinished",
            "runs": runs,
        }
    else:
        shown = _run_facts(path, describe_file(path))
    if as_json:
        print(json.dumps(strict_json(shown), indent=1))
    elif "runs" in shown:
        rows = [_table_row(run) for run in runs]
        terminal.print_table(("file", "kind", "status", "time", "W or regime"), rows)
    else:
        _print_run(shown)


def _run_facts(path: Path, run: Run) -> dict[str, Any]:
    """Return the status, progress, main results and scenario of a run, finished or not."""
    setting, record = run.setting, load_record(path, run)
    samples = [
        max(1, read_progress(path, i), find_replica(path, i).position.samples)
        for i in range(setting.replicas)
    ]
    return {
        "file": run.file,
        "model": run.name,
        "kind": run.model.kind,
        "point": run.point,
        "status": record.status if record else "unfinished",
        "reached": setting.times(samples) - setting.sample_every,
        "duration": setting.duration,
        "W": record and record.W,
        "r2": record and record.r2,
        "regime": classify(record).regime if record and record.kind == "carleman" else None,
        "series": [*record.series] if record else [],
        "snapshots": len(record.snapshot_t) if record else 0,
        "warnings": record.warnings if record else (),
        "scenario": run.scenario,
        "coefficients": run.coefficients and vars(run.coefficients),
        "versions": record.versions if record else {},
    }


def _table_row(run: dict[str, Any]) -> tuple[str, ...]:
    """Return a run's file, kind, status and progress, and its regime or else its mean W."""
    result = run["regime"] or cell_text(run["W"])
    return run["file"], run["kind"], run["status"], _progress_text(run), result


def _progress_text(run: dict[str, Any]) -> str:
    """Return the time reached and the duration, as "40 of 100", or "40–60 of 100" for replicas."""
    reached = dict.fromkeys(f"{t:g}" for t in (min(run["reached"]), max(run["reached"])))
    return f"{'–'.join(reached)} of {run['duration']:g}"


def _print_run(run: dict[str, Any]) -> None:
    """Print the facts of one run as a table of names and values, with its warnings last."""
    scenario = dict(run["scenario"])
    keys = scenario.pop("models")[run["model"]] | scenario
    rows = {"status": run["status"], "time": _progress_text(run)} | keys
    optional = "point", "W", "r2", "regime", "snapshots", "coefficients", "versions"
    rows |= {key: run[key] for key in optional if run[key]}
    rows["series"] = ", ".join(run["series"])
    lines = [
        (key, describe(value) if isinstance(value, dict) else str(value))
        for key, value in rows.items()
    ]
    lines += [("warning", warning) for warning in run["warnings"]]
    terminal.print_table(("model", run["model"]), lines)
