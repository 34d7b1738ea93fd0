"""One model at one point of a sweep: what becomes one HDF5 file."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from .models.base import Model
from .setting import Setting

_EXTENT = ("duration", "replicas")


@dataclass(frozen=True, eq=False)
class Run:
    """Paths are relative to the results folder.

    Attributes:
        after: The file of the run whose final state this one starts from.
        first_stream: The replica number of its first replica, for the random numbers. Runs that
            carry on from each other must not replay the same noise.
        start_digest: A hash of what the file in `initial: {from: ...}` held.
        check_of: The file of the run that this one repeats at twice the resolution.
    """

    name: str
    setting: Setting
    model: Model
    file: str
    point: Mapping[str, Any] = field(default_factory=dict)
    after: str | None = None
    first_stream: int = 0
    start_digest: str | None = None
    check_of: str | None = None

    @property
    def seconds(self) -> float:
        """A rough cost of one replica."""
        return self.model.cost(self.setting).seconds * self.setting.duration

    def description(self) -> dict[str, Any]:
        """The run in JSON's types. `scenario` can be run again as it is."""
        shared = self.setting.model_dump(mode="json", by_alias=True, exclude_none=True)
        own = self.model.model_dump(mode="json", by_alias=True, exclude_none=True)
        coefficients = self.model.coefficient_set(self.setting)
        found = {
            "model": self.name,
            "file": self.file,
            "scenario": shared
            | {"burn_in": self.setting.settling_time, "models": {self.name: own}},
            "coefficients": coefficients and dataclasses.asdict(coefficients),
            "point": self.point,
            "after": self.after,
            "first_stream": self.first_stream,
            "start_digest": self.start_digest,
            "check_of": self.check_of,
        }
        return json.loads(json.dumps(found))


def setting_of(description: Mapping[str, Any]) -> Setting:
    return Setting.model_validate(
        {k: v for k, v in description["scenario"].items() if k != "models"}
    )


def options_of(description: Mapping[str, Any]) -> dict[str, Any]:
    return dict(description["scenario"]["models"][description["model"]])


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """How two descriptions differ, other than in how much of the same run they ask for."""
    if (old["after"], old["first_stream"]) != (new["after"], new["first_stream"]):
        yield "sweep or replicas changed, and with hysteresis each point depends on those before"
    if old.get("start_digest") != new.get("start_digest"):
        yield f"models.{new['model']}.initial.from holds another state than it did"
    chained = "direction" in new["point"]
    free = ("burn_in",) if chained else ("burn_in", *_EXTENT)
    before, now = dict(_flat(old["scenario"])), dict(_flat(new["scenario"]))
    for key in before | now:
        was, becomes = before.get(key, "unset"), now.get(key, "unset")
        if was != becomes and key not in free and not key.endswith(".initial.from"):
            why = ", but with hysteresis each point starts where another ended"
            yield f"{key} was {was}, and is now {becomes}" + why * (key in _EXTENT)


def _flat(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
