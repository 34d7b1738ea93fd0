"""The scenario keys of the amplitude equations, `kind: amplitude`."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from amplitude_pde import Flock
from amplitude_pde.equations.defaults import default_resolution, default_step
from amplitude_pde.equations.general import AnyCoefficients
from amplitude_pde.equations.problem import Equations, Problem, kept_coefficients
from amplitude_pde.equations.term_checks import term_warnings
from amplitude_pde.equations.terms import check_parameter
from amplitude_pde.initial import Fields, Resolution
from amplitude_pde.ordered import pitchfork, uniform_flock
from amplitude_pde.profiles import step_divisor
from amplitude_pde.series import Series, amplitude_series
from amplitude_pde.traits import Traits

from .. import values
from ..dedalus_probe import dedalus_obstacle
from ..setting import Setting
from ..values import NUMERICAL, Flag, Invalid, Number, Positive, Strict, Word
from .base import Arrays, Cost, Solver, Start
from .coefficients import CoefficientKeys, SetName
from .fields import FieldModel
from .initial import InitialFields
from .scheduled import following_schedule, scheduled_flocks

# With this share of the energy in the outer modes, a finer grid changes ⟨r²⟩ and W by about 1%.
LARGE_TAIL = 0.01
LARGE_TURN = 0.3  # the forcing h, in radians a step, beyond which first order in h is poor
MOST_PARTS = 10**6  # into which a strong start may cut the default time step
_VARIANTS = {"full": "", "hyperbolic": "undamped ", "linear": "linearised "}
_SETS = {
    "exact": "coefficients derived at finite M",
    "local": "coefficients derived at finite M and at this noise",
    "paper": "the coefficients that the paper prints",
}


class TermKeys(Strict):
    """Formulas that are added to the right sides, as in "-kappa*dot(w, w)**2*w"."""

    r: str | None = None
    """Added to dt(r)."""
    w: str | None = None
    """Added to dt(w)."""


class AmplitudeModel(FieldModel):
    """The amplitude equations (eqs. 43–44) for the density disturbance r and the current w.

    The paper's small parameter ε is set to 1.
    """

    kind: Literal["amplitude"]
    engine: Annotated[Literal["auto", "dedalus", "native"], Word, NUMERICAL] = "auto"
    """auto is Dedalus where it is installed; native is much faster on one machine."""
    coefficients: SetName | CoefficientKeys = "exact"
    """exact is derived at finite M and at onset, local at the actual eta; paper is as printed.
    {from: FILE} takes those that nearflock fit measured."""
    equations: Annotated[Equations, Word] = "full"
    """The full equations (43–44), their hyperbolic limit (51–52), or its linear form (57–58)."""
    fluctuations: Flag = False
    """Add the shot noise of N particles."""
    smoothing: Positive = 1.0
    """The noise's correlation length, in units of R0: a modelling choice."""
    dt: Annotated[Positive | None, NUMERICAL] = None
    """The time step, which must divide sample_every; by default from stability and accuracy."""
    budget: Annotated[Flag, NUMERICAL] = False
    """Also record each term that drives the mean current."""
    terms: TermKeys | None = None
    """Your own terms in either equation."""
    parameters: dict[str, Number] | None = None
    """The values of the names in terms."""

    def __hash__(self) -> int:
        return hash(self.model_dump_json())  # a dict has no hash

    @property
    def term_formulas(self) -> dict[str, str]:
        """The text of the user's own terms, under "r" or "w" for the equation that each joins."""
        return self.terms.model_dump(exclude_none=True) if self.terms else {}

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

    def traits(self) -> Traits:
        """Describe the equations, their coefficients and their noise."""
        keys = self.coefficient_keys
        added = "".join(f", plus {term} in ∂t {of}" for of, term in self.term_formulas.items())
        own = "fitted coefficients" if keys.file or keys.verdict else "your own coefficients"
        noise = "their own noise" if keys.is_general else "the shot noise of N particles"
        usual_keys = "coefficients", "fluctuations", "smoothing"
        metric = self.changes_only(*usual_keys, "equations", "terms", "parameters")
        return Traits(
            description=(
                f"the {_VARIANTS[self.equations]}amplitude equations for density and current"
                f"{added}, with {_SETS.get(str(self.coefficients), own)} and "
                f"{noise if self.fluctuations else 'no noise'}"
            ),
            noisy=self.fluctuations,
            metric=metric and not (keys.flock and keys.flock.neighbours),
            derived=metric and not keys.is_general,
            full_equations=not (keys.is_general or self.term_formulas)
            and self.changes_only(*usual_keys, "terms", "parameters"),
        )

    def resolved(self, setting: Setting) -> Self:
        """Return a copy with the engine, resolution and dt filled in, or raise `Invalid`."""
        keys = self.coefficients
        coefficients = keys if isinstance(keys, str) else keys.resolved()
        self._check_terms(setting.flock)
        self._check_schedule(setting)
        engine = self._chosen_engine()
        if self.is_fitted and self.smoothing != 1:
            raise Invalid(
                "smoothing", "is for a derived set; set coefficients.noise_length instead"
            )
        if self.is_fitted and self.budget:
            raise Invalid("budget", "true is for derived coefficients, and these are fitted")
        problem = self.problem(setting)
        if self.initial == "ordered" and max(problem.general.cubic, problem.general.quintic) <= 0:
            damping = "cubic or quintic" if self.is_fitted else "mu"
            raise Invalid("initial", f"there is no ordered state unless {damping} is positive")
        if self.initial == "ordered":
            with values.blaming("initial"):
                pitchfork(problem.flock, problem.coefficients)
        if self.budget and self.equations != "full":
            raise Invalid("budget", "true requires equations: full")
        problems = self._scheduled_problems(setting)
        nx, ny = map(max, zip(*map(default_resolution, problems), strict=True))
        resolution = self.chosen_resolution(setting.flock, (nx, ny))
        dt = self.dt or self._default_step(problems, resolution, setting.sample_every)
        chosen = {"engine": engine, "resolution": resolution, "dt": dt}
        model = self.model_copy(update=chosen | {"coefficients": coefficients})
        model.steps_per_sample(setting)
        return model

    def _default_step(
        self, problems: list[Problem], resolution: Resolution, interval: float
    ) -> float:
        """Return a time step that divides `interval`, and suits the start and every problem."""
        dt = min(default_step(problem, resolution, interval) for problem in problems)
        parts = 1
        if isinstance(self.initial, InitialFields) and not self.start_file:
            with suppress(Invalid):  # a wave may be too short for the grid of `fine_fields`
                fields = self.initial.fine_fields(problems[0].flock)
                parts = max(step_divisor(problem, fields, dt) for problem in problems)
        if parts > MOST_PARTS:
            cause = f"fields this strong need a time step {parts:.2g} times shorter than usual"
            raise Invalid("initial", f"{cause}; give dt, or weaken the start")
        return dt / parts

    def _check_terms(self, flock: Flock) -> None:
        """Raise `Invalid` for a faulty term or parameter, or a key that cannot go with terms."""
        for name in self.parameters or ():
            with values.blaming(f"parameters.{name}"):
                check_parameter(name)
        for field, text in self.term_formulas.items():
            without_terms = Problem(flock, self._coefficients_for(flock))
            with values.blaming(f"terms.{field}"):
                replace(without_terms, terms={field: text}, parameters=self.parameters or {})
        if self.parameters and not self.term_formulas:
            raise Invalid("parameters", "are for terms, and this model has none")
        if self.term_formulas and self.budget:
            raise Invalid("budget", "true is for eqs. 43–44 alone, and this model adds terms")

    def _check_schedule(self, setting: Setting) -> None:
        """Raise `Invalid` if the equations do not depend on η, or fail at a scheduled η."""
        if not setting.schedule:
            return
        opt_out = "; to run this model at a constant noise, give it schedule: null"
        if self.is_fitted:
            raise Invalid("schedule", "fitted coefficients hold at one eta only" + opt_out)
        self.problem(setting)  # so that a fault at flock.eta is not blamed on the schedule
        flocks = scheduled_flocks(setting)
        for flock in flocks:
            try:
                self._check_terms(flock)
                self._coefficients_for(flock)
            except Invalid as fault:
                raise Invalid("schedule", f"at eta = {flock.eta:g}, {fault}") from None
        lowest, *_, highest = self._scheduled_problems(setting)
        same_terms = lowest.parsed_terms() == highest.parsed_terms()
        if same_terms and kept_coefficients(lowest) == kept_coefficients(highest):
            cause = f"the {self.equations} equations do not depend on eta"
            if self.equations == "full":
                cause = "with coefficients.lambda set by hand, nothing depends on eta"
            raise Invalid("schedule", cause + opt_out)

    def _scheduled_problems(self, setting: Setting) -> list[Problem]:
        """Return the equations at noises that span the schedule; without one, at `flock.eta`."""
        return [self.problem(setting, flock) for flock in scheduled_flocks(setting)]

    def _chosen_engine(self) -> str:
        """Return "dedalus" or "native". Raises `Invalid` if Dedalus is needed and cannot run."""
        if self.engine == "native":
            return "native"
        obstacle = dedalus_obstacle()
        if not obstacle:
            return "dedalus"
        if self.engine == "dedalus":
            raise Invalid("engine", ". ".join((*obstacle, "Or set engine: native")))
        return "native"

    @property
    def is_fitted(self) -> bool:
        """Whether the coefficients come from a fit's file, and so assume no law of noise."""
        return self.coefficient_keys.is_general

    def coefficient_set(self, setting: Setting) -> AnyCoefficients:
        """Return the derived or fitted coefficients for this flock, with the user's changes."""
        return self._coefficients_for(setting.flock)

    def _coefficients_for(self, flock: Flock) -> AnyCoefficients:
        return self.coefficient_keys.build(flock)

    def problem(self, setting: Setting, flock: Flock | None = None) -> Problem:
        """Return the equations in the form that the engines take.

        They are for the setting's flock, unless `flock` gives that flock at another noise.
        """
        flock = flock or setting.flock
        coefficients = self._coefficients_for(flock)
        with values.blaming("fluctuations"):
            return Problem(
                flock,
                coefficients,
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
        """Return half the time step, under the key `dt`."""
        assert self.dt
        return {"dt": self.dt / 2}

    def solver(
        self, setting: Setting, replica: int, start: Start | None, comm: Any = None
    ) -> Solver:
        """Build one replica's solver on the chosen engine; Dedalus shares the box over `comm`."""
        from amplitude_pde.engines import DedalusSolver, NativeSolver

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
        }
        engine = (
            DedalusSolver(problem, fields, comm=comm, **options)
            if self.engine == "dedalus"
            else NativeSolver(problem, fields, **options)
        )

        def set_eta(eta: float) -> None:
            engine.change(self.problem(setting, replace(problem.flock, eta=eta)))

        return following_schedule(engine, setting, self.steps_per_sample(setting), set_eta)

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
        stage_seconds = 2e-4 + 4.8e-7 * modes if dedalus else 1e-5 + 3.5e-8 * modes**1.15
        if self.term_formulas:  # as measured with one quintic term
            stage_seconds *= 1.5 if dedalus else 3.5
        return Cost(
            memory=(5000 if dedalus else 1000) * modes,
            snapshot=24 * modes,
            state=24 * modes,
            seconds=stages * stage_seconds * self.steps_per_sample(setting) / setting.sample_every,
        )

    def notes(self, setting: Setting) -> list[str]:
        """Return remarks on faulty terms, the choice of engine, and keys that may be a slip."""
        notes = []
        formulas = unicodedata.normalize("NFKC", " ".join(self.term_formulas.values()))
        used = re.findall(r"\w+", formulas)
        unused = [name for name in self.parameters or () if name not in used]
        if unused:
            notes.append(f"warning: no term uses the parameter {', '.join(unused)}")
        if self.term_formulas:
            notes += [f"warning: {text}" for text in self.resolved(setting)._term_warnings(setting)]
        if self.engine == "auto":
            obstacle = dedalus_obstacle()
            notes.append(
                f"using the native engine, since {obstacle[0]}"
                if obstacle
                else "using the Dedalus engine; engine: native is faster on one machine"
            )
        if setting.schedule and getattr(self.coefficients, "lambda_", None) is not None:
            notes.append("warning: lambda is set by hand, so the schedule does not change it")
        if setting.replicas > 1 and self.starts_undisturbed and not self.fluctuations:
            notes.append("with given fields and no fluctuations, all replicas are the same")
        if self.equations == "linear" and self.initial == "disordered":
            notes.append("from disorder, eqs. 57–58 have w0 ≈ 0; did you mean initial: ordered?")
        return notes

    def warnings(self, setting: Setting, settled: Arrays) -> list[str]:
        """Return warnings of faulty terms, a coarse grid, extreme densities or strong forcing."""
        warnings = self._term_warnings(setting)
        tail = settled["tail"].mean()
        if tail > LARGE_TAIL:
            warnings.append(
                f"under-resolved: the outer modes hold {tail:.1%} of the fluctuating energy; "
                f"try resolution {self.finer_resolution}"
            )
        area = 100 * settled["negative_area"].mean()
        if area:
            warnings.append(f"the density is negative in {area:.2g}% of the box, on average")
        area = 100 * settled["elliptic_area"].mean()
        if area and self.equations == "full" and not self.term_formulas:
            region = "the density takes values" if self.is_fitted else "|r| > 2π/γ3,"
            warnings.append(
                f"{region} where the equations are not hyperbolic, in {area:.2g}% of the box, "
                "on average"
            )
        if setting.forcing and abs(setting.forcing.h) > LARGE_TURN:
            warnings.append(
                f"the forcing h = {setting.forcing.h:g} is large: the amplitude equations hold it "
                "only to first order in h; a kinetic model or particles hold it in full"
            )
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
        faults_of_terms = self._term_warnings(setting)
        if faults_of_terms:
            advice = "; ".join(faults_of_terms)
        elif self.term_formulas:
            advice = (
                f"try dt {solver.dt / 2:.15g} and resolution {self.finer_resolution}. If it still "
                "diverges, the equations blow up with your terms, or a term loses its value, as "
                "log(rho0 + r) does at a negative density"
            )
        elif self.equations == "full":
            advice = (
                f"try dt {solver.dt / 2:.15g} and resolution {self.finer_resolution}. If it still "
                "diverges, the equations themselves blow up, as they can far below onset"
            )
        else:
            advice = (
                f"nothing damps the {self.equations} equations, so they suit short runs only; "
                "shorten the duration, or use equations: full"
            )
        return {"message": f"the solution diverged by t = {solver.time:.6g}; {advice}"}
