"""One model at one point of a sweep: what becomes one HDF5 file."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .models.base import Model
from .setting import Setting


@dataclass(frozen=True, eq=False)
class Run:
    """Paths are relative to the results folder.

    Attributes:
        after: The file of the run whose final state this one starts from.
        first_stream: The replica number of its first replica, for the random numbers. Runs that
            carry on from each other must not replay the same noise.
        check_of: The file of the run that this one repeats at twice the resolution.
    """

    name: str
    setting: Setting
    model: Model
    file: str
    point: Mapping[str, Any] = field(default_factory=dict)
    after: str | None = None
    first_stream: int = 0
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
            "check_of": self.check_of,
        }
        return json.loads(json.dumps(found))


def setting_of(description: Mapping[str, Any]) -> Setting:
    return Setting.model_validate(
        {k: v for k, v in description["scenario"].items() if k != "models"}
    )


def options_of(description: Mapping[str, Any]) -> dict[str, Any]:
    return dict(description["scenario"]["models"][description["model"]])
