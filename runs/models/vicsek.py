"""The scenario keys of the particle model, `kind: vicsek`."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np

from amplitude_pde import profiles
from amplitude_pde.numerics import formulas
from amplitude_pde.numerics.formulas import Term
from amplitude_pde.series import Series, flock_series
from amplitude_pde.traits import Traits

from ..setting import MOST_NEIGHBOURS, Setting
from ..values import NUMERICAL, Count, Flag, Invalid, Word, blaming
from .base import Cost, Solver, Start
from .formulas import FlockModel
from .initial import InitialParticles
from .scheduled import following_schedule

NamedStart = Annotated[Literal["disordered", "ordered"], Word]


class VicsekModel(FlockModel):
    """Particles that follow the Vicsek rule: they align, turn by noise, and move (eqs. 2 and 4)."""

    kind: Literal["vicsek"]
    """Self-propelled particles."""
    update: Annotated[Literal["forward", "backward"], Word] = "forward"
    """Whether a particle moves with its new heading or its old one."""
    mixing: Flag = False
    """Redraw the positions every step, which enforces molecular chaos."""
    neighbours: Count | None = None
    """The topological rule: follow oneself and so many nearest particles, not those within R0.
    The flock then needs neither M nor R0."""
    rule: str | None = None
    """A formula for a particle's heading before the noise; by default mean_heading."""
    initial: Annotated[NamedStart | InitialParticles, NUMERICAL] = "disordered"
    """Random headings, all along x, particles or fields of your own, or the end of another run."""

    snapshot_axes: ClassVar = ("particle",)

    @property
    def own_rule(self) -> str | None:
        """The `rule` with the values of its parameters; None if it is the default one."""
        text = " ".join((self.rule or "").split())
        if text in ("", "mean_heading"):
            return None
        named = self.parameters_in(text)
        values = ", ".join(f"{name} = {value:.10g}" for name, value in named.items())
        return f"{text} ({values})" if values else text

    @property
    def formulas(self) -> list[str]:
        """The text of the user's rule and observables."""
        return [*filter(None, [self.rule]), *super().formulas]

    def changes_only(self, *keys: str) -> bool:
        """Whether every physical key but these has its default value, or a rule names it."""
        return super().changes_only(*keys, *([] if self.own_rule else ["rule"]))

    def traits(self) -> Traits:
        """Describe the rule. The theory is about alignment with all neighbours within R0."""
        words = "point particles that take the mean heading of their neighbours"
        if self.own_rule:
            words = f"point particles that follow the rule {self.own_rule}, among their neighbours"
        if self.neighbours:
            words += f", which are the {self.neighbours} nearest at any distance"
            words += " (M and R0 do not affect their motion)"
        if self.update == "backward":
            words += ", moving along their old heading"
        if self.mixing:
            words += ", with positions redrawn at every step"
        vicsek_rule = self.changes_only("update", "mixing")
        return Traits(
            description=words,
            particles=True,
            noisy=True,
            shot_noise=True,
            metric=vicsek_rule,
            vicsek_rule=vicsek_rule,
            molecular_chaos=vicsek_rule and self.mixing,
            papers_particles=self.changes_only(),
        )

    def with_flock_defaults(self, typed: dict[str, Any]) -> dict[str, Any]:
        """Return the flock's keys. Under the topological rule, M is `neighbours` by default."""
        if self.neighbours and typed.get("M") is None and typed.get("R0") is None:
            if self.neighbours > MOST_NEIGHBOURS:
                raise Invalid("neighbours", f"is over the limit of {MOST_NEIGHBOURS:,}")
            return typed | {"M": self.neighbours}
        return typed

    def resolved(self, setting: Setting) -> Self:
        """Check the particles, their formulas, start and sampling; return the model unchanged."""
        N = _particle_count(setting)
        if not 1 <= N <= 10**9:
            raise Invalid("flock", f"holds {setting.flock.N:.3g} particles; the range is 1 to 1e9")
        if self.neighbours and self.neighbours >= N:
            cause = f"is {self.neighbours}, and each of {N} particles has only {N - 1} others"
            raise Invalid("neighbours", cause)
        keys, flock = self.initial, setting.flock
        self.check_formulas(setting)
        if self.rule is not None:
            from particles import rules

            with blaming("rule"):
                rules.parse(self.rule, self.constants(setting), flock.noise.name)
        if isinstance(keys, InitialParticles):
            keys.check_one_kind()
            if keys.lists_particles:
                keys.listed_particles(flock, N)
            elif not keys.frame_file:
                keys.check_possible(flock, as_particles=True)
        return super().resolved(setting)

    def check_parameter(self, name: str) -> None:
        """Raise `ValueError` if the name has a meaning in formulas of particles."""
        from particles import rules

        rules.check_parameter(name)

    def parse_observable(self, text: str, numbers: dict[str, float]) -> Term:
        """Return a formula of averages over the particles as a `Term`, or raise `ValueError`."""
        from particles.rules import VARIABLES

        averaged = VARIABLES.keys() - {"t"}
        return formulas.parse(text, VARIABLES, numbers, takes_parameters=True, averaged=averaged)

    def measure(self, terms: list[Term], setting: Setting, solver: Any, t: float) -> list[float]:
        """Return the value of each observable for the solver's present particles."""
        named = {name for term in terms for name in term.variables} - {"t"}
        meanings = dict(formulas.FUNCTIONS, average=np.mean, t=t, **solver.variables(named))
        with np.errstate(all="ignore"):
            return [float(term.build(meanings)) for term in terms]

    def solver(self, setting: Setting, replica: int, start: Start | None) -> Solver:
        """Build the particles of one replica, from `start` or else from the key `initial`."""
        from particles import Vicsek

        flock, forcing = setting.flock, setting.forcing
        positions, headings = self._initial_state(setting, replica, start)
        particles = Vicsek(
            _particle_count(setting),
            (flock.Lx, flock.Ly),
            flock.R0,
            flock.eta,
            v0=flock.v0,
            noise=flock.noise.name,
            neighbours=self.neighbours,
            rule=self.rule,
            parameters=self.parameters,
            seed=setting.seed,
            replica=replica,
            update=self.update,
            mixing=self.mixing,
            h=forcing.h if forcing else 0.0,
            omega=forcing.omega if forcing else 0.0,
            modes=setting.mode_list,
            positions=positions,
            headings=headings,
        )
        return following_schedule(particles, setting, self.steps_per_sample(setting))

    def _initial_state(
        self, setting: Setting, replica: int, start: Start | None
    ) -> tuple[Any, Any]:
        """Return the positions and the headings at t = 0, with None for uniformly random ones."""
        keys, flock, N = self.initial, setting.flock, _particle_count(setting)
        if start:
            frame = start.snapshot
            return np.column_stack([frame["x"], frame["y"]]), frame["theta"]
        if not isinstance(keys, InitialParticles):
            return None, 0.0 if keys == "ordered" else None
        if keys.lists_particles:
            return keys.listed_particles(flock, N)
        return profiles.drawn_particles(keys.fine_fields(flock), flock, N, setting.seed, replica)

    def series(self, setting: Setting) -> list[Series]:
        """Describe the series that every model of a flock records."""
        return flock_series(len(setting.mode_list))

    def cost(self, setting: Setting) -> Cost:
        """Estimate the needs of one replica, which are proportional to the number of particles."""
        N = _particle_count(setting)
        nanoseconds = 85 + 14 * self.neighbours if self.neighbours else 32 + 0.9 * setting.flock.M
        seconds = 3e-6 + N * nanoseconds * (2e-9 if self.own_rule else 1e-9)
        memory = (170 if self.formulas else 100) * N
        return Cost(memory=memory, snapshot=32 * N, state=44 * N, seconds=seconds)

    def check_start(self, setting: Setting, start: Start) -> None:
        """Raise `Invalid` unless `start` holds as many particles as the flock, in the same box."""
        if start.kind != self.kind:
            raise Invalid("initial", f"the file holds a {start.kind} run, not particles")
        in_file, needed = len(start.snapshot["x"]), _particle_count(setting)
        if in_file != needed:
            raise Invalid("initial", f"the file has {in_file} particles, not {needed}")
        start.check_box(setting.flock)

    def early_stop(self, setting: Setting, solver: Any) -> dict[str, Any]:
        """Return a `message` that says when the rule lost its value, which alone ends a run."""
        cause = "as after a division by zero, or the root or logarithm of a negative number"
        message = f"the rule gives some particle no heading at t = {solver.steps}, {cause}"
        return {"time": float(solver.steps), "message": message}

    def notes(self, setting: Setting) -> list[str]:
        """Return a remark if the density and the box give a number of particles that is rounded."""
        count = _particle_count(setting)
        if math.isclose(count, setting.flock.N, rel_tol=1e-9):
            return []
        return [f"rho0 and L give {setting.flock.N:.6g} particles; using {count}"]


def _particle_count(setting: Setting) -> int:
    """The flock's number of particles, rounded to a whole number."""
    return round(setting.flock.N)
