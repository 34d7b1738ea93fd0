"""A run, which becomes one HDF5 file, and how two runs may differ."""

import dataclasses
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from amplitude_pde import Coefficients, GeneralCoefficients
from amplitude_pde.doubts import Doubt, kind_of
from amplitude_pde.equations.coefficients import AnyCoefficients
from amplitude_pde.series import Series

from .models import KINDS
from .models.amplitude import AmplitudeModel
from .models.base import Model
from .setting import Setting

# The keys that say how much of a run is computed, which resuming may raise.
_EXTENT_KEYS = ("duration", "replicas")
# A model's keys that change none of the numbers that it computes.
_DESCRIPTIVE_KEYS = (
    *("label", "check_resolution", "initial.from"),
    *(f"coefficients.{key}" for key in ("from", "filter_length", "numerics", "flock")),
    *("coefficients.verdict", "coefficients.verdict_in_own_box"),
)
# The attributes of a `Run` that are stored as they are.
_PLAIN_ATTRIBUTES = ("file", "point", "after", "first_stream", "start_digest", "check_of")


class NewerRun(ValueError):
    """A stored run has a kind of model, or a key, that only a later release knows."""


@dataclass(frozen=True, eq=False)
class Run:
    """One model at one point of a sweep, with every default filled in.

    Paths are relative to the results folder.

    Attributes:
        name: The user's name for the model.
        setting: The keys that all models share, such as the flock and the duration.
        model: The model's own keys.
        coefficients: The amplitude equations' coefficients when the run was planned; None for
            other models.
        file: The HDF5 file that stores the run.
        point: The swept keys and their values in this run; empty outside a sweep.
        after: In a hysteresis sweep, the file of the run whose final state this run starts from.
        first_stream: The number of the random stream of replica 0. Each point of a hysteresis
            sweep has streams of its own, so that it does not replay the noise of the point before.
        start_digest: A hash of the state in the file named by `initial: {from: ...}`.
        check_of: The file of the run that this run repeats at twice the resolution.
        copy_of: The file of an identical run at another point, which is computed and then copied.
        defaulted_keys: The model's numerical keys, such as `dt`, that the scenario left for
            nearflock to choose. This is not stored.
        warnings: The doubts that were known before the run began, such as about its start file.
    """

    name: str
    setting: Setting
    model: Model
    coefficients: AnyCoefficients | None
    file: str
    point: Mapping[str, Any] = field(default_factory=dict)
    after: str | None = None
    first_stream: int = 0
    start_digest: str | None = None
    check_of: str | None = None
    copy_of: str | None = None
    defaulted_keys: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()

    def with_stored_numerics(self, stored: "Run | None") -> "Run":
        """This run with the `stored` run's values for its `defaulted_keys`.

        A resumed run thus keeps its grid, time step and engine when the defaults have changed.
        """
        if not stored or stored.model.kind != self.model.kind:
            return self
        kept = {key: getattr(stored.model, key) for key in self.defaulted_keys}
        return dataclasses.replace(self, model=self.model.model_copy(update=kept))

    @property
    def seconds(self) -> float:
        """A rough estimate of the wall time of one replica."""
        return self.model.cost(self.setting).seconds * self.setting.duration

    @property
    def series(self) -> list[Series]:
        """The series that are stored: the solver's, less any unwanted heading, and the user's."""
        dropped = () if self.setting.store_heading else ("Zx", "Zy")
        kept = [series for series in self.model.series(self.setting) if series.name not in dropped]
        return [*kept, *map(Series, getattr(self.model, "observables", None) or ())]

    @property
    def options(self) -> dict[str, Any]:
        """The model's own keys in JSON's types, with every default filled in."""
        return self.model.model_dump(mode="json", by_alias=True, exclude_none=True)

    @property
    def scenario(self) -> dict[str, Any]:
        """The keys of a scenario that would make just this run again."""
        shared = self.setting.model_dump(mode="json", by_alias=True, exclude_none=True)
        return shared | {"burn_in": self.setting.settling_time, "models": {self.name: self.options}}

    def description(self) -> dict[str, Any]:
        """The run in JSON's types, as the manifest and the HDF5 file store it."""
        coefficients = self.coefficients and dataclasses.asdict(self.coefficients)
        stored = {"model": self.name, "scenario": self.scenario, "coefficients": coefficients}
        stored |= {key: getattr(self, key) for key in (*_PLAIN_ATTRIBUTES, "warnings")}
        return json.loads(json.dumps(stored | {"warning_kinds": [*map(kind_of, self.warnings)]}))

    @classmethod
    def described_by(cls, stored: Mapping[str, Any]) -> "Run":
        """The run whose `description` was stored. Keys added since then take their defaults.

        Raises `NewerRun` for a description that only a later release can read.
        """
        shared, name = dict(stored["scenario"]), stored["model"]
        options = shared.pop("models")[name]
        if options["kind"] not in KINDS:
            raise NewerRun(f"holds a newer kind of model, {options['kind']}; upgrade nearflock")
        try:
            setting = Setting.model_validate(shared)
            model = KINDS[options["kind"]].model_validate(options)
        except ValidationError as fault:
            # Each branch of a union fails on its own, and an unknown key says more than a word.
            for cause in "extra_forbidden", "literal_error":
                for error in fault.errors():
                    if error["type"] == cause:
                        *_, key = filter(str.isidentifier, map(str, error["loc"]))
                        newer = f"its {key} is from a later release; upgrade nearflock"
                        raise NewerRun(newer) from None
            raise
        coefficients = None
        if isinstance(model, AmplitudeModel):
            # A term that was added to the equations since then has its default.
            model = model.with_resolved_coefficients()
            form = GeneralCoefficients if model.coefficient_keys.is_general else Coefficients
            coefficients = form(**stored["coefficients"])
        plain = {key: stored[key] for key in _PLAIN_ATTRIBUTES if key in stored}
        warnings = stored_warnings(stored.get("warnings", ()), stored.get("warning_kinds"))
        return cls(name, setting, model, coefficients, warnings=warnings, **plain)


def stored_warnings(texts: Sequence[str], kinds: Sequence[str] | None) -> tuple[str, ...]:
    """The warnings that a file holds. If it has no kinds, each text is a kind of its own."""
    return tuple(map(Doubt, kinds or texts, texts))


def changes(old: Run, new: Run) -> Iterator[str]:
    """Yield a phrase for each difference that makes `new` another run, and not more of `old`.

    Keys that change no stored number may differ, such as the burn-in or the path of a file that was
    read. So may the duration and the number of replicas, except in a hysteresis sweep.
    """
    if (old.after, old.first_stream) != (new.after, new.first_stream):
        yield "sweep or replicas changed, and with hysteresis each point depends on those before"
    if old.start_digest != new.start_digest:
        yield f"models.{new.name}.initial.from holds another state than it did"
    free_keys: tuple[str, ...] = (
        ("burn_in",) if "direction" in new.point else ("burn_in", *_EXTENT_KEYS)
    )
    free_keys += tuple(f"models.{new.name}.{key}" for key in _DESCRIPTIVE_KEYS)
    before, now = dict(_dotted_items(old.scenario)), dict(_dotted_items(new.scenario))
    for key in before | now:
        old_value, new_value = before.get(key, "unset"), now.get(key, "unset")
        is_free = any(f"{key}.".startswith(f"{free}.") for free in free_keys)
        if old_value != new_value and not is_free:
            change = f"{key} was {old_value}, and is now {new_value}"
            if key in _EXTENT_KEYS:
                change += ", but with hysteresis each point starts where another ended"
            yield change


def _dotted_items(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each leaf of nested dicts with its dotted key, such as ("flock.eta", 3.7)."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _dotted_items(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
