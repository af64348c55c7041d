"""How an optimisation is run."""

from dataclasses import dataclass, replace
from typing import TypedDict

from .._base import checks
from .._base.records import storable
from ..dynamics.evaluator import GRADIENTS
from .problem import ControlProblem

_ITERATIONS, _ITERATIONS_UNDER_A_CAP = 300, 700


class Options(TypedDict, total=False):
    """The optimiser's keywords, which `grape` documents."""

    gradient: str
    ascent_steps: int
    max_iterations: int
    tolerance: float


@storable
@dataclass(frozen=True)
class Settings:
    """The checked `Options`, the seed of whatever is random in a run, and how the run starts."""

    gradient: str = "auto"
    ascent_steps: int = 50
    max_iterations: int = _ITERATIONS
    tolerance: float = 1e-7
    seed: int = 0
    #: Whether a run from rest spends its first half under a rising fluence cap.
    gradual: bool = False
    #: Whether a run with no guess also races other starts, where evaluations are cheap.
    scouting: bool = False
    #: A run stops once its η is at least this.
    target_efficiency: float | None = None
    #: If given, the guess and every pulse after it have at most so many constant steps.
    steps: int | None = None

    @classmethod
    def checked(cls, problem: ControlProblem, options: Options, seed: int = 0) -> "Settings":
        """Return the settings for a user's keywords."""
        checks.instance("problem", problem, ControlProblem)
        for name in options:
            checks.choice("An optimiser option", name, Options.__annotations__)
        gradual = problem.max_fluence is not None
        given = replace(
            cls(max_iterations=_ITERATIONS_UNDER_A_CAP if gradual else _ITERATIONS), **options
        )
        iterations = checks.count("max_iterations", given.max_iterations, 0)
        return cls(
            checks.choice("gradient", given.gradient, GRADIENTS),
            checks.count("ascent_steps", given.ascent_steps, 0),
            iterations,
            checks.non_negative("tolerance", given.tolerance),
            checks.count("seed", seed, 0),
            gradual,
            scouting=iterations >= _ITERATIONS,  # whoever asks for fewer wants a quick answer
        )

    @property
    def length(self) -> int:
        """The most steps that one start takes."""
        return self.ascent_steps + self.max_iterations
