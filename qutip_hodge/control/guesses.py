"""Where an optimisation starts."""

import contextlib
import io
import threading

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._base import checks
from .._base.checks import FloatArray
from ..pulses.pulse import Pulse
from .objective import Objective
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

_GUESS_SIZE = 0.2  # of the objective's reach
_SLOW_MODES = 4
# qutip-qtrl's shapes have widths in absolute time, so they get one duration in every unit.
_QTRL_DURATION = 10.0
_FEWEST_SAMPLES = 4  # on fewer, a sine is all zeros and a ramp divides by zero
_legacy_generator = threading.Lock()


def as_guess(problem: ControlProblem, guess: Guess, seed: int) -> Pulse | None:
    """Return a user's guess as a pulse, or None for a start from zero."""
    if isinstance(guess, str):
        name = checks.choice("guess", guess.upper(), GENERATORS)
        return problem.pulse(_size(problem) * _generated(problem, name, seed))
    if isinstance(guess, Pulse):
        problem.model.checked_edges(guess.edges)
    elif guess is not None:
        return problem.pulse(problem.amplitudes_of("guess", guess))
    return guess


def random_guess(problem: ControlProblem, seed: int, start: int) -> Pulse:
    """Return noise over the frequencies at which the drift can respond."""
    rng = np.random.default_rng([seed, start])
    modes = max(_SLOW_MODES, int(problem.evaluator.system_rate * problem.T / np.pi))
    return problem.pulse(_size(problem) * _noise((problem.slots, len(problem.edges)), modes, rng).T)


def kicks(shape: tuple[int, ...], seed: int) -> list[FloatArray]:
    """Return pulses near 1, one row a slot: steady for resonant sites, noisy for detuned ones."""
    rng = np.random.default_rng(seed)
    return [0.7 + 0.3 * _noise(shape, _SLOW_MODES, rng), rng.uniform(-1, 1, shape)]


def _noise(shape: tuple[int, ...], modes: int, rng: np.random.Generator) -> FloatArray:
    values = fft.idct(rng.normal(size=(min(modes, shape[0]), shape[1])), n=shape[0], axis=0)
    return values / np.abs(values).max(axis=0)


def _size(problem: ControlProblem) -> float:
    return _GUESS_SIZE * Objective(problem, "exact").reach


def _generated(problem: ControlProblem, name: str, seed: int) -> FloatArray:
    """Return one of qutip-qtrl's shapes on each edge, with a peak of 1."""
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
            shapes = np.array([generator.gen_pulse() for _ in problem.edges])
        finally:
            np.random.set_state(state)
    # The random walks grow with the number of slots, far past any bound.
    peaks = np.abs(shapes).max(axis=1, keepdims=True)
    first = (samples - problem.slots) // 2
    return (shapes / np.where(peaks > 0, peaks, 1))[:, first : first + problem.slots]
