"""The scenario keys of the amplitude equations, `kind: amplitude`."""

import math
import operator
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, Self

from amplitude_pde import Flock
from amplitude_pde.doubts import Doubt
from amplitude_pde.equations.checks import term_warnings
from amplitude_pde.equations.coefficients import AnyCoefficients
from amplitude_pde.equations.defaults import (
    Numerics,
    default_resolution,
    default_step,
    step_divisor,
)
from amplitude_pde.equations.problem import (
    Equations,
    Problem,
    full_dealias,
    has_explicit_terms,
    kept_coefficients,
)
from amplitude_pde.equations.terms import TERMS
from amplitude_pde.initial import Fields, Resolution
from amplitude_pde.ordered import pitchfork, uniform_flock
from amplitude_pde.series import Series, amplitude_series
from amplitude_pde.traits import Traits

from .. import values
from ..dedalus_probe import dedalus_obstacle, untried_dedalus
from ..setting import Setting
from ..values import NUMERICAL, Flag, Invalid, Positive, Word
from .base import Arrays, Cost, Solver, Start
from .coefficients import MOST_DEALIAS, CoefficientKeys, Dealias, SetName, TermKeys
from .fields import FieldModel
from .initial import InitialFields
from .scheduled import following_schedule, scheduled_flocks

# With this share of the energy in the outer modes, a finer grid changes ⟨r²⟩ and W by about 1%.
LARGE_TAIL = 0.01
# A grid that a fit has tested is cut closer, and its outer modes hold mostly the noise's own waves.
LARGE_TAIL_IF_TESTED = 0.08
LARGE_TURN = 0.3  # the forcing h, in radians a step, beyond which first order in h is poor
MOST_PARTS = 10**6  # into which a strong start may cut the default time step
_VARIANTS = {"full": "", "hyperbolic": "undamped ", "linear": "linearised "}
_SETS = {
    "exact": "coefficients derived at finite M",
    "local": "coefficients derived at finite M and at this noise",
    "paper": "the coefficients that the paper prints",
}


class AmplitudeModel(FieldModel):
    """The amplitude equations (eqs. 43–44) for the density disturbance r and the current w.

    The paper's small parameter ε is set to 1.
    """

    kind: Literal["amplitude"]
    """The amplitude equations for the density and the current."""
    engine: Annotated[Literal["auto", "dedalus", "native"], Word, NUMERICAL] = "auto"
    """auto is Dedalus where it works; native is much faster on one machine."""
    coefficients: SetName | CoefficientKeys = "exact"
    """exact is derived at finite M and at onset, local at the actual eta; paper is as printed.
    Or keys: those below, and the general form's names, such as growth, each a number or a formula
    in eta."""
    equations: Annotated[Equations, Word] = "full"
    """The full equations (43–44), their hyperbolic limit (51–52), or its linear form (57–58)."""
    fluctuations: Flag = False
    """Add the shot noise of N particles, or the noise of the general form."""
    smoothing: Positive = 1.0
    """The noise's correlation length, in units of R0: a modelling choice."""
    dt: Annotated[Positive | None, NUMERICAL] = None
    """The time step, which must divide sample_every; by default from stability and accuracy."""
    dealias: Annotated[Dealias | None, NUMERICAL] = None
    """The products' grid over the modes' grid; by default a fit's, or else so that none aliases."""
    budget: Annotated[Flag, NUMERICAL] = False
    """Also record each term that drives the mean current."""
    terms: TermKeys | None = None
    """Your own terms in either equation."""

    @property
    def formulas(self) -> list[str]:
        """The text of the user's terms and observables."""
        return [*self.term_formulas.values(), *super().formulas]

    @property
    def term_formulas(self) -> dict[str, str]:
        """The text of the user's own terms, under "r" or "w" for the equation that each joins."""
        by_field: dict[str, list[str]] = {}
        for _, field, text in self._given_terms():
            by_field.setdefault(field, []).append(text)
        return {field: " + ".join(texts) for field, texts in by_field.items()}

    def _given_terms(self) -> Iterator[tuple[str, str, str]]:
        """Yield the key, the equation and the text of the model's terms, and of a fit's."""
        given = {"terms": self.terms, "coefficients.terms": self.coefficient_keys.terms}
        for key, terms in given.items():
            for field, text in (terms.model_dump(exclude_none=True) if terms else {}).items():
                yield f"{key}.{field}", field, text

    @property
    def coefficient_keys(self) -> CoefficientKeys:
        """The key `coefficients` in its long form, also where it only names a set."""
        keys = self.coefficients
        return CoefficientKeys(set=keys) if isinstance(keys, str) else keys

    @property
    def filter_length(self) -> float | None:
        """The filter of the fit that gave the coefficients; None if their file has not told it."""
        keys = self.coefficient_keys
        return keys.filter_length if keys.file else keys.filter_length or 0.0

    @property
    def fitted_numerics(self) -> Numerics | None:
        """What a fit found fine enough for these coefficients; None for a run without the noise."""
        keys = self.coefficient_keys.numerics
        return Numerics(**keys.model_dump()) if keys and self.fluctuations else None

    def traits(self) -> Traits:
        """Describe the equations, their coefficients and their noise."""
        keys = self.coefficient_keys
        added = "".join(f", plus {term} in ∂t {of}" for of, term in self.term_formulas.items())
        neighbours = keys.flock and keys.flock.neighbours
        own = "fitted coefficients" if keys.is_fitted else "your own coefficients"
        if neighbours:
            own = f"coefficients fitted to particles that follow their {neighbours} nearest"
        if rule := keys.flock and keys.flock.rule:
            own = f"coefficients fitted to particles that follow the rule {rule}"
        noise = "their own noise" if keys.is_general else "the shot noise of N particles"
        usual_keys = "coefficients", "fluctuations", "smoothing"
        metric = self.changes_only(*usual_keys, "equations", "terms")
        return Traits(
            description=(
                f"the {_VARIANTS[self.equations]}amplitude equations for density and current"
                f"{added}, with {_SETS.get(str(self.coefficients), own)} and "
                f"{noise if self.fluctuations else 'no noise'}"
            ),
            noisy=self.fluctuations,
            metric=metric and not (neighbours or rule),
            derived=metric and not keys.is_general,
            full_equations=not (keys.is_general or self.term_formulas)
            and self.changes_only(*usual_keys, "terms"),
        )

    def resolved(self, setting: Setting) -> Self:
        """Return a copy with the engine, resolution and dt filled in, or raise `Invalid`."""
        model = self.with_resolved_coefficients()
        self._check_keys(setting.flock)
        self._check_terms(setting)
        problem = self.problem(setting)
        if self.initial == "ordered":
            with values.blaming("initial"):
                pitchfork(problem.flock, problem.general)
        problems = self._scheduled_problems(setting)
        if setting.schedule:
            self._check_dependence_on_eta(problems[0], problems[-1])
        nx, ny = map(max, zip(*map(default_resolution, problems), strict=True))
        fitted = self.fitted_numerics
        default = fitted.grid(setting.flock) if fitted else (nx, ny)
        resolution = self.chosen_resolution(setting.flock, default)
        dt = self.dt or self._default_step(problems, resolution, setting.sample_every)
        chosen = {"engine": self._chosen_engine(), "resolution": resolution, "dt": dt}
        dealias = self.dealias or (fitted.dealias if fitted else None)
        model = model.model_copy(update=chosen | {"dealias": dealias})
        model.steps_per_sample(setting)
        return model

    def with_resolved_coefficients(self) -> Self:
        """Return a copy with the defaults under `coefficients` filled in, or raise `Invalid`."""
        if isinstance(self.coefficients, str):
            return self
        return self.model_copy(update={"coefficients": self.coefficients.resolved()})

    def _default_step(
        self, problems: list[Problem], resolution: Resolution, interval: float
    ) -> float:
        """Return a time step that divides `interval`, and suits the start and every problem."""
        step = self.fitted_numerics.step if self.fitted_numerics else default_step
        dt = min(step(problem, resolution, interval) for problem in problems)
        parts = 1
        if isinstance(self.initial, InitialFields) and not self.start_file:
            with suppress(Invalid):  # a wave may be too short for the grid of `fine_fields`
                fields = self.initial.fine_fields(problems[0].flock)
                parts = max(step_divisor(problem, fields, dt) for problem in problems)
        if parts > MOST_PARTS:
            cause = f"fields this strong need a time step {parts:.2g} times shorter than usual"
            raise Invalid("initial", f"{cause}; give dt, or weaken the start")
        return dt / parts

    def _check_keys(self, flock: Flock) -> None:
        """Raise `Invalid` for keys that cannot go together."""
        is_general = self.coefficient_keys.is_general
        if not is_general:
            self.check_noise_law(flock)
        elif self.smoothing != 1:
            cause = "is for a derived set; set coefficients.noise_length instead"
            raise Invalid("smoothing", cause)
        for excluded, cause in (
            (self.term_formulas, "is for eqs. 43–44 alone, and this model adds terms"),
            (self.equations != "full", "requires equations: full"),
        ):
            if self.budget and excluded:
                raise Invalid("budget", f"true {cause}")
        if self.budget and is_general:
            from amplitude_pde.engines.diagnostics import IN_BUDGET

            for name in TERMS:
                if getattr(self.coefficients, name) and name not in IN_BUDGET:
                    raise Invalid("budget", f"has no term for {name}, which is not 0 here")

    def _check_terms(self, setting: Setting) -> None:
        """Raise `Invalid` for a faulty term, parameter or observable."""
        self.check_formulas(setting)
        totals = ((f"terms.{field}", field, text) for field, text in self.term_formulas.items())
        for key, field, text in *self._given_terms(), *totals:
            without_terms = Problem(setting.flock, self.coefficient_set(setting))
            with values.blaming(key):
                replace(without_terms, terms={field: text}, parameters=self.parameters or {})

    def _check_dependence_on_eta(self, lowest: Problem, highest: Problem) -> None:
        """Raise `Invalid` if the equations are the same at both ends of a schedule's range."""
        same_terms = lowest.parsed_terms() == highest.parsed_terms()
        if same_terms and kept_coefficients(lowest) == kept_coefficients(highest):
            cause = "with coefficients.lambda set by hand, nothing depends on eta"
            if self.coefficient_keys.is_general:
                cause = "these coefficients hold at one eta only; fit a sweep, or write formulas"
            elif self.equations != "full":
                cause = f"the {self.equations} equations do not depend on eta"
            opt_out = "to run this model at a constant noise, give it schedule: null"
            raise Invalid("schedule", f"{cause}; {opt_out}")

    def _scheduled_problems(self, setting: Setting) -> list[Problem]:
        """Return the equations at each of the `scheduled_flocks`, or raise `Invalid`."""
        problem, problems = self.problem(setting), []
        for flock in scheduled_flocks(setting):
            try:
                problems.append(replace(problem, flock=flock))
            except ValueError as fault:
                place = f"at eta = {flock.eta:g}"
                cause = str(fault) if place in str(fault) else f"{place}, {fault}"
                raise Invalid("schedule", cause) from None
        return problems

    def _chosen_engine(self) -> str:
        """Return "dedalus" or "native". Raises `Invalid` if Dedalus is needed and cannot run."""
        if self.engine == "native":
            return "native"
        obstacle = dedalus_obstacle()
        if self.engine == "auto":
            return "native" if obstacle or untried_dedalus() else "dedalus"
        if obstacle:
            raise Invalid("engine", ". ".join((*obstacle, "Or set engine: native")))
        return "dedalus"

    def coefficient_set(self, setting: Setting) -> AnyCoefficients:
        """Return the derived or fitted coefficients for this flock, with the user's changes."""
        return self.coefficient_keys.at(setting.flock, setting.flock.eta)

    def problem(self, setting: Setting) -> Problem:
        """Return the equations in the form that the engines take, as a function of the noise."""
        with values.blaming("fluctuations"):
            return Problem(
                setting.flock,
                partial(self.coefficient_keys.at, setting.flock),
                equations=self.equations,
                fluctuations=self.fluctuations,
                smoothing=self.smoothing,
                forcing=setting.forcing,
                terms=self.term_formulas,
                parameters=self.parameters or {},
            )

    def band_fields(self, setting: Setting) -> Fields:
        """Return the stable band of the equations without noise, or raise `ValueError`."""
        from amplitude_pde.branches import starts

        if self.equations != "full" or self.term_formulas:
            raise ValueError("band is known only for the full equations, without terms of your own")
        if isinstance(self.coefficients, str):
            return starts.derived_band(setting.flock, self.coefficients, self.grid)
        return starts.general_band(setting.flock, self.problem(setting).general, self.grid)

    def steps_per_sample(self, setting: Setting) -> int:
        """Return `sample_every` divided by `dt`. Raises `Invalid` if that is not whole."""
        assert self.dt
        steps = values.whole_multiple(setting.sample_every, self.dt)
        if steps:
            return steps
        raise Invalid(
            "dt",
            f"{self.dt:g} does not divide sample_every, {setting.sample_every:g}; "
            f"try {setting.sample_every:g}/{math.ceil(setting.sample_every / self.dt)}",
        )

    def finer_steps(self) -> dict[str, Any]:
        """Return half the time step, and twice any `dealias`."""
        assert self.dt
        return {"dt": self.dt / 2, "dealias": self.dealias and min(2 * self.dealias, MOST_DEALIAS)}

    def solver(
        self, setting: Setting, replica: int, start: Start | None, comm: Any = None
    ) -> Solver:
        """Build one replica's solver on the chosen engine; Dedalus shares the box over `comm`."""
        from amplitude_pde.engines import DedalusSolver, NativeSolver
        from amplitude_pde.engines.ramp import RampSolver

        problem, fields = self.problem(setting), self.given_fields(setting, replica, start)
        if not fields and self.initial == "ordered":
            fields = uniform_flock(problem, self.grid, setting.seed, replica)
        options: dict[str, Any] = {
            "resolution": self.grid,
            "dt": self.dt,
            "seed": setting.seed,
            "replica": replica,
            "modes": setting.mode_list,
            "budget": self.budget,
            "dealias": self.dealias,
        }
        native = RampSolver if setting.schedule else NativeSolver
        engine = (
            DedalusSolver(problem, fields, comm=comm, **options)
            if self.engine == "dedalus"
            else native(problem, fields, **options)
        )
        return following_schedule(engine, setting, self.steps_per_sample(setting))

    @property
    def spreads_over_ranks(self) -> bool:
        """Whether MPI ranks can share one box, which only the Dedalus engine allows."""
        return self.engine == "dedalus"

    def series(self, setting: Setting) -> list[Series]:
        """Describe the series that the solver records, with the budget's terms if asked for."""
        return amplitude_series(len(setting.mode_list), self.budget)

    def cost(self, setting: Setting) -> Cost:
        """Estimate the needs of one replica, from its engine, grid and time step."""
        modes, stages = math.prod(self.grid), 2 if self.fluctuations else 4
        dedalus = self.engine == "dedalus"
        problem = self.problem(setting)
        points = modes * (self.dealias or full_dealias(problem)) ** 2
        stage_seconds = 2e-4 + 1.6e-7 * modes + 8e-8 * points
        if not dedalus:
            stage_seconds = 4e-6 + 2e-8 * modes + 5e-9 * points**1.17
        if has_explicit_terms(problem):  # as measured with one quintic term
            stage_seconds *= 1.2
        return Cost(
            memory=round((4000 if dedalus else 600) * modes + (250 if dedalus else 100) * points),
            snapshot=24 * modes,
            state=24 * modes,
            seconds=stages * stage_seconds * self.steps_per_sample(setting) / setting.sample_every,
        )

    def notes(self, setting: Setting) -> list[str]:
        """Return remarks on the choice of engine, and on keys that may be a slip."""
        notes: list[str] = []
        if self.engine == "dedalus" and (untried := untried_dedalus()):
            notes.append(Doubt("untried Dedalus", f"{untried}; check it against engine: native"))
        if self.engine == "auto":
            cause = obstacle[0] if (obstacle := dedalus_obstacle()) else untried_dedalus()
            notes.append(
                f"using the native engine, since {cause}"
                if cause
                else "using the Dedalus engine; engine: native is faster on one machine"
            )
        if setting.schedule and self.coefficient_keys.lambda_ is not None:
            text = "lambda is set by hand, so the schedule does not change it"
            notes.append(Doubt("lambda not scheduled", text))
        if setting.replicas > 1 and self.starts_undisturbed and not self.fluctuations:
            notes.append("with given fields and no fluctuations, all replicas are the same")
        if self.equations == "linear" and self.initial == "disordered":
            notes.append("from disorder, eqs. 57–58 have w0 ≈ 0; did you mean initial: ordered?")
        return notes

    def resolved_notes(self, setting: Setting) -> list[str]:
        """Return warnings of faulty terms, and remarks on the user's own start."""
        return self._term_warnings(setting) + super().resolved_notes(setting)

    def warnings(self, setting: Setting, settled: Arrays) -> list[str]:
        """Return warnings of faulty terms, a coarse grid, extreme densities or strong forcing."""
        warnings = self._term_warnings(setting)
        tail = settled["tail"].mean()
        fitted = self.fitted_numerics
        is_tested = fitted and all(map(operator.ge, self.grid, fitted.grid(setting.flock)))
        if tail > (LARGE_TAIL_IF_TESTED if is_tested else LARGE_TAIL):
            warnings.append(self.under_resolved(f"hold {tail:.1%} of the fluctuating energy"))
        if (W := settled["W"].mean()) > 1:
            text = f"mean W is {W:.3g}, and no flock has more than 1: the equations do not hold"
            warnings.append(Doubt("W above 1", text))
        area = 100 * settled["negative_area"].mean()
        if area:
            text = f"the density is negative in {area:.2g}% of the box, on average"
            warnings.append(Doubt("negative density", text))
        area = 100 * settled["elliptic_area"].mean()
        if area and self.equations == "full" and not self.term_formulas:
            text = (
                "the density takes values where the equations are not hyperbolic, in "
                f"{area:.2g}% of the box, on average"
            )
            warnings.append(Doubt("not hyperbolic", text))
        if setting.forcing and abs(setting.forcing.h) > LARGE_TURN:
            text = (
                f"the forcing h = {setting.forcing.h:g} is large: the amplitude equations hold it "
                "only to first order in h; a kinetic model or particles hold it in full"
            )
            warnings.append(Doubt("strong forcing", text))
        return warnings

    def _term_warnings(self, setting: Setting) -> list[str]:
        """Return warnings of terms that are ill-posed, or too fast for the grid or the step."""
        assert self.dt
        for problem in self._scheduled_problems(setting):
            warnings = term_warnings(problem, self.grid, self.dt, self.engine)
            if warnings:
                return warnings
        return []

    def early_stop(self, setting: Setting, solver: Any) -> dict[str, Any]:
        """Return a `message` that says when the solution diverged, and what to try."""
        finer = f"try dt {solver.dt / 2:.15g} and resolution {self.finer_resolution}"
        if self._term_warnings(setting):
            advice = "see the warning on its terms"
        elif self.term_formulas:
            advice = (
                f"{finer}. If it still diverges, the equations blow up with your terms, or a term "
                "loses its value, as log(rho0 + r) does at a negative density"
            )
        elif self.equations == "full":
            advice = (
                f"{finer}. If it still diverges, the equations themselves blow up, as they can "
                "far below onset"
            )
        else:
            advice = (
                f"nothing damps the {self.equations} equations, so they suit short runs only; "
                "shorten the duration, or use equations: full"
            )
        return {"message": f"the solution diverged by t = {solver.time:.6g}; {advice}"}
