"""The best pulse on given controls, from one start or several."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Unpack

import numpy as np

from .._base import checks
from .._jobs.runner import CheckpointPath
from .campaign import Callback, Campaign
from .guesses import Guess, as_guess, random_guess
from .jobs import best, checked_target, warn_if_unreached
from .optimizer import Options, prepare
from .problem import ControlProblem
from .result import GrapeResult


def grape(
    problem: ControlProblem,
    guess: Guess = None,
    *,
    starts: int = 1,
    target_efficiency: float | None = None,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    callback: Callback | None = None,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> GrapeResult:
    """Find the pulse with the highest efficiency within a problem's limits.

    Normalised gradient ascent comes first, then bound-constrained L-BFGS. The optimum is local.

    Parameters
    ----------
    problem : ControlProblem
    guess : array_like, Pulse or str, optional
        Amplitudes of shape (controls, slots) in rad/ps; a pulse on any controls and grid, which is
        averaged over each slot and is zero on new controls and after its end; or the name of a
        qutip-qtrl generator, such as "SINE" or "RNDFOURIER". It is brought within the limits
        first. By default zero; a disordered model goes on from its nominal model's optimum. With
        no guess, a cheap problem also races random starts, unless ``max_iterations`` is below 300.
    starts : int
        How many optimisations to run: one from ``guess``, the others from random pulses.
    target_efficiency : float, optional
        Each start stops as soon as it reaches this η. If none does, the best comes back with a
        warning, and its ``target_reached`` is False.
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
        A folder that keeps each optimisation, finished or not, so that the same call carries on.
    callback : callable, optional
        ``callback(iteration, efficiency, pulse)`` is called in this process after each accepted
        step, with an allowed pulse and its η. Steps count from 1 over the whole call. If it
        returns True, the call ends with its best result so far.
    max_time : float, optional
        The seconds after which the call ends with its best result so far.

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

    Raises
    ------
    KeyboardInterrupt
        After Ctrl-C, with the best result so far as its attribute ``result``.
    """
    checks.instance("problem", problem, ControlProblem)
    starts = checks.count("starts", starts)
    target = None if target_efficiency is None else checked_target(problem, target_efficiency)
    running = seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time
    campaign = Campaign(problem, options, *running, is_one_round=True)
    settings = campaign.settings = replace(campaign.settings, target_efficiency=target)

    def work() -> GrapeResult:
        first = as_guess(problem, guess, seed)
        prepare(problem)
        guesses = [first, *(random_guess(problem, seed, start) for start in range(1, starts))]
        jobs = [(problem, each, settings) for each in guesses]
        runs = [run for run in campaign.attempt("Optimising", jobs) if run is not None]
        runs = runs or campaign.optimize("Scoring the guess", jobs[:1])
        enough = [run for run in runs if target is not None and run.efficiency >= target]
        (result,) = campaign.results(
            problem,
            [best(enough or runs)],
            start_efficiencies=np.array([run.efficiency for run in runs]),
            target_efficiency=target,
        )
        warn_if_unreached(result)
        return result

    return campaign.conduct(work)
