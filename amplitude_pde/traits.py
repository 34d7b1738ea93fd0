"""What a report may assume about a model.

Each model declares its own traits. Every trait is off until it is declared, so that no model is
held against a theory that was not made for it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What kind of model made a run, and which theories are about it.

    Attributes:
        description: The model in plain words, such as "the kinetic equation, with no noise".
        external: The data are the user's own, and were not simulated here.
        particles: The run is of particles, simulated or read from a trajectory.
        one_dimensional: The run is on a segment, and has no flock and no polarisation.
        noisy: The run is of particles, or of a continuum model with fluctuations.
        shot_noise: The density holds the shot noise of N discrete particles.
        metric: The model is about alignment within a radius R0, as the theory's thresholds and
            frequencies are.
        derived: It is a continuum model that was derived from that rule, and not fitted.
        vicsek_rule: Particles align with all their neighbours within R0, with either update and
            any law of noise. Their positions may be redrawn at every step.
        molecular_chaos: They follow that rule, and their positions are redrawn at every step.
        papers_particles: They are the particles for which the paper derives its equations: the
            Vicsek rule (eqs. 2 and 4), with uniform noise and the forward update.
        full_equations: The amplitude equations (eqs. 43–44) with no term dropped or added, and a
            derived set of coefficients, in which single values may be replaced.
        fluctuating_kinetic: The kinetic equation with shot noise, and with no other physics.
    """

    description: str
    external: bool = False
    particles: bool = False
    one_dimensional: bool = False
    noisy: bool = False
    shot_noise: bool = False
    metric: bool = False
    derived: bool = False
    vicsek_rule: bool = False
    molecular_chaos: bool = False
    papers_particles: bool = False
    full_equations: bool = False
    fluctuating_kinetic: bool = False

    @property
    def deterministic(self) -> bool:
        """Whether the run is known to have no noise, which is never so for a user's own data."""
        return not (self.noisy or self.external)

    def under_a_schedule(self) -> "Traits":
        """Return these traits for a noise that changes in time, which no model of the paper has."""
        return replace(
            self,
            vicsek_rule=False,
            molecular_chaos=False,
            papers_particles=False,
            full_equations=False,
            fluctuating_kinetic=False,
        )


def assumed_traits(kind: str, physics: Mapping[str, Any]) -> Traits:
    """Return the traits of a record that was made by hand, or read from another program's file.

    It is taken for the standard model of its `kind`, if `physics`, its physical options, has none
    but `fluctuations`. With any other option, no theory is about it.
    """
    particles, external = kind in ("vicsek", "trajectory"), kind in ("series", "trajectory")
    noisy = particles or bool(physics.get("fluctuations"))
    standard = external or physics.keys() <= {"fluctuations"}
    return Traits(
        description=f"your own {kind}" if external else f"a model of the kind {kind}",
        external=external,
        particles=particles,
        one_dimensional=kind == "carleman",
        noisy=noisy,
        shot_noise=particles or (noisy and kind == "kinetic"),
        metric=standard,
        derived=standard and kind in ("amplitude", "kinetic"),
        vicsek_rule=standard and kind == "vicsek",
        papers_particles=standard and kind == "vicsek",
        full_equations=standard and kind == "amplitude",
        fluctuating_kinetic=standard and noisy and kind == "kinetic",
    )
