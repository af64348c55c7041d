"""The best pulse on given edges, from one start or several."""

from concurrent.futures import Executor
from typing import Unpack

import numpy as np

from .._base import checks
from .._jobs.runner import CheckpointPath, Runner
from .guesses import Guess, as_guess, random_guess
from .jobs import best, optimize_all, results_of
from .optimizer import Options, Settings, prepare
from .problem import ControlProblem
from .result import GrapeResult


def grape(
    problem: ControlProblem,
    guess: Guess = None,
    *,
    starts: int = 1,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    **options: Unpack[Options],
) -> GrapeResult:
    """Find the pulse with the highest efficiency within a problem's limits.

    Normalised gradient ascent comes first, then bound-constrained L-BFGS. The optimum is local.

    Parameters
    ----------
    problem : ControlProblem
    guess : array_like, Pulse or str, optional
        Amplitudes of shape (edges, slots) in rad/ps; a pulse on any edges and grid, which is
        averaged over each slot and is zero on new edges and after its end; or the name of a
        qutip-qtrl generator, such as "SINE" or "RNDFOURIER". It is brought within the limits
        first. By default zero; a disordered model goes on from its nominal model's optimum.
    starts : int
        How many optimisations to run: one from ``guess``, the others from random pulses.
    seed : int
        Seeds those pulses, a named guess, and the kick that leaves a stationary zero pulse.
    progress_bar : {False, True, "text", "enhanced", "tqdm"}
        QuTiP's kinds of progress bar.
    num_cpus : int, optional
        How many cores of this machine to use. By default all. Results do not depend on it.
    executor : concurrent.futures.Executor, optional
        Runs the independent jobs instead of local workers, such as Dask's
        ``client.get_executor()``.
    checkpoint : str or Path, optional
        A folder that keeps each finished optimisation, so that the same call carries on from them.

    Other Parameters
    ----------------
    gradient : {"auto", "midpoint", "exact", "endpoint"}
        As in `ControlProblem.efficiency_and_gradient`. "auto", the default, also turns to the exact
        gradient if the midpoint rule stalls.
    ascent_steps : int
        The most steps of the first stage; 50 by default.
    max_iterations : int
        The most iterations of the second; 300 by default, or 700 under a fluence cap, where a run
        from zero spends half of them raising the cap by degrees.
    tolerance : float
        A stage has converged when ten steps gain less than this fraction of η; 1e-7 by default.

    Returns
    -------
    GrapeResult
        That of the best start.
    """
    settings = Settings.checked(problem, options, seed)
    starts = checks.count("starts", starts)
    first = as_guess(problem, guess, seed)
    prepare(problem)
    runner = Runner(problem, progress_bar, num_cpus, executor, checkpoint)
    guesses = [first, *(random_guess(problem, seed, start) for start in range(1, starts))]
    runs = optimize_all(runner, "Optimising", [(problem, each, settings) for each in guesses])
    reached = np.array([run.efficiency for run in runs])
    return results_of(runner, problem, [best(runs)], settings, start_efficiencies=reached)[0]
