"""Where an optimisation starts."""

import contextlib
import io
import itertools
import threading
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._base import checks
from .._base.checks import FloatArray
from ..pulses.pulse import Pulse
from .keys import checked_amplitudes, require_same_operators
from .objective import Objective, Point
from .problem import ControlProblem

Guess = Pulse | ArrayLike | str | None

#: The names of qutip-qtrl's pulse generators that need no further parameters.
GENERATORS = (
    "ZERO",
    "RND",
    "RNDFOURIER",
    "RNDWAVES",
    "RNDWALK1",
    "RNDWALK2",
    "LIN",
    "SINE",
    "SQUARE",
    "SAW",
    "TRIANGLE",
    "GAUSSIAN",
    "GAUSSIAN_EDGE",
)

# As fractions of the reach.
_GUESS_SIZE = 0.2
_NUDGE, _KICKS = (0.01,), (0.03, 0.1, 0.3, 1.0)
_SCATTER = (1.0, 0.5, 1.0, 0.2)

_STATIONARY = 1e-9
_CLEAR_GAIN = 0.02
_ON_BOUND = 0.01  # the room on one side, over that on the other
_SLOW_MODES = 4
# qutip-qtrl's shapes have widths in absolute time, so they get one duration in every unit.
_QTRL_DURATION = 10.0
_FEWEST_SAMPLES = 4  # on fewer, a sine is all zeros and a ramp divides by zero
_legacy_generator = threading.Lock()


def as_guess(problem: ControlProblem, guess: Guess, seed: int) -> Pulse | None:
    """Return a user's guess as a pulse, or None for the default starts."""
    controls = problem.control_set
    if isinstance(guess, str):
        name = checks.choice("guess", guess.upper(), GENERATORS)
        return _from_rest(problem, _generated(problem, name, seed).T)
    if isinstance(guess, Pulse):
        guess.require_fits(problem.model)
        require_same_operators("guess", guess, controls)
    elif guess is not None:
        u = checked_amplitudes("guess", guess, controls, problem.T, problem.slots, any_sign=True)
        x = controls.to_channels(u)
        return problem.pulse(
            controls.from_channels(np.where(controls.is_rate[:, None], x.clip(0), x))
        )
    return guess


def random_guess(problem: ControlProblem, seed: int, start: int) -> Pulse:
    """Return noise over the frequencies at which the drift can respond."""
    rng = np.random.default_rng([seed, start])
    shape = problem.slots, problem.control_set.n_channels
    return _from_rest(problem, _noise(shape, _fast_modes(problem), rng))


def forerunner(problem: ControlProblem) -> ControlProblem | None:
    """Return a simpler problem whose optimum is a better start than rest, if there is one.

    From zero, an ensemble climbs to a poorer optimum than from its nominal model's.
    """
    nominal = problem.model.nominal
    return None if nominal is problem.model else problem.replace(model=nominal)


def scattered(objective: Objective, seed: int) -> Iterator[FloatArray]:
    """Yield allowed points without end: in turn steady, slow and fast, and of many sizes."""
    rng, shape = np.random.default_rng([seed, 0]), objective.limits.rest.shape
    for size, modes in zip(
        itertools.cycle(_SCATTER), itertools.cycle((1, _SLOW_MODES, _fast_modes(objective.problem)))
    ):
        levels = rng.uniform(-1, 1, shape[1])
        shapes = (
            levels * _noise(shape, modes, rng)
            if modes == 1 or shape[0] == 1
            else _noise(shape, modes, rng)
        )
        yield objective.limits.feasible(_displaced(objective, objective.limits.rest, size * shapes))


def is_stuck(objective: Objective, point: Point) -> bool:
    """Tell whether no gradient step can leave a point: it is stationary, or held by its bounds."""
    limits, gradient = objective.limits, point.gradient
    room = np.where(gradient > 0, limits.upper - point.amplitudes, point.amplitudes - limits.lower)
    gains = (np.abs(gradient) * np.minimum(room, objective.reach)).sum(axis=0)
    return bool(gains.max() <= _STATIONARY * objective.unit)


def awakened(objective: Objective, point: Point, seed: int) -> Point:
    """Give a random pulse to each resting control that no gradient step would ever move.

    That happens where the drift does not reach a control or the target, or where every control is
    pressed against a bound.
    """
    limits, rows = objective.limits, objective.problem.control_set.rows
    stuck = is_stuck(objective, point)
    slopes = np.bincount(rows, np.abs(point.gradient).sum(axis=0))[rows] * objective.reach
    moved = np.abs(point.amplitudes - limits.rest).max(axis=0) > _STATIONARY * objective.reaches
    idle = (stuck | (slopes <= _STATIONARY * objective.unit)) & (
        np.bincount(rows, moved)[rows] == 0
    )
    idle &= objective.reaches > 0
    if not idle.any():
        return point

    def best_of(sizes: tuple[float, ...]) -> Point:
        trials = (
            limits.feasible(_displaced(objective, point.amplitudes, size * idle * kick))
            for kick in _kicks(point.amplitudes.shape, seed)
            for size in sizes
        )
        return objective(max(trials, key=lambda trial: objective.scored(trial)[0]))

    kicked = best_of(_KICKS)
    # Where other controls can climb, a kick that gains little only wastes fluence.
    if stuck or kicked.value > point.value + _CLEAR_GAIN * objective.unit:
        return kicked
    return best_of(_NUDGE)


def _displaced(objective: Objective, point: FloatArray, shapes: FloatArray) -> FloatArray:
    """Add shapes of about 1 times each channel's reach, inwards where the point is on a bound."""
    limits = objective.limits
    above, below = limits.upper - point, point - limits.lower
    shapes = np.where(below < _ON_BOUND * above, np.abs(shapes), shapes)
    shapes = np.where(above < _ON_BOUND * below, -np.abs(shapes), shapes)
    return point + shapes * objective.reaches


def _from_rest(problem: ControlProblem, shapes: FloatArray) -> Pulse:
    objective = Objective(problem)
    point = _displaced(objective, objective.limits.rest, _GUESS_SIZE * shapes)
    return objective.pulse(objective.limits.feasible(point))


def _fast_modes(problem: ControlProblem) -> int:
    return max(_SLOW_MODES, int(problem.evaluator.system_rate * problem.T / np.pi))


def _kicks(shape: tuple[int, ...], seed: int) -> list[FloatArray]:
    """Return pulses near 1, one row a slot: steady for resonant sites, noisy for detuned ones."""
    rng = np.random.default_rng(seed)
    return [0.7 + 0.3 * _noise(shape, _SLOW_MODES, rng), rng.uniform(-1, 1, shape)]


def _noise(shape: tuple[int, ...], modes: int, rng: np.random.Generator) -> FloatArray:
    values = fft.idct(rng.normal(size=(min(modes, shape[0]), shape[1])), n=shape[0], axis=0)
    return values / np.abs(values).max(axis=0)


def _generated(problem: ControlProblem, name: str, seed: int) -> FloatArray:
    """Return one of qutip-qtrl's shapes on each channel, with a peak of 1."""
    from qutip_qtrl.pulsegen import create_pulse_gen

    samples = max(problem.slots, _FEWEST_SAMPLES)
    # Centres and wavelengths follow the duration only if it is given at creation.
    grid = {
        "num_tslots": samples,
        "pulse_time": _QTRL_DURATION,
        "tau": np.full(samples, _QTRL_DURATION / samples),
    }
    generator = create_pulse_gen(name, pulse_params=grid | {"num_waves": 1})
    # It draws from NumPy's global generator, which we seed and then put back. RNDWALK2 prints.
    with _legacy_generator, contextlib.redirect_stdout(io.StringIO()):
        state = np.random.get_state(legacy=False)
        try:
            np.random.seed(np.random.SeedSequence(seed).generate_state(4))
            shapes = np.array([generator.gen_pulse() for _ in problem.control_set.rows])
        finally:
            np.random.set_state(state)
    # The random walks grow with the number of slots, far past any bound.
    peaks = np.abs(shapes).max(axis=1, keepdims=True)
    first = (samples - problem.slots) // 2
    return (shapes / np.where(peaks > 0, peaks, 1))[:, first : first + problem.slots]
