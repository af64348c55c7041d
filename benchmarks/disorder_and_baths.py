"""Pulses on four edges of FMO, for static disorder and for a bath with memory."""

import warnings

import numpy as np
import qutip as qt
from common import FOUR, header, in_new_process, papers_problem, row, run_parts, sine_pulse, timed
from threadpoolctl import threadpool_limits

import qutip_hodge as qh

SAMPLES = 192


def ensemble(samples: int) -> qh.TransportModel:
    return qh.disordered(qh.fmo(), sigma=40 * qh.CM, samples=samples, seed=0)


def bathed(depth: int) -> qh.TransportModel:
    bath = qt.DrudeLorentzEnvironment(T=208.056 * qh.CM, lam=35 * qh.CM, gamma=1 / 0.166)
    return qh.with_baths(qh.fmo(dephasing=0), bath, depth, matsubara_terms=0)


def by_qutip(pulse: qh.Pulse, depth: int) -> float:
    """Return the η that QuTiP's HEOMSolver gives at its own tolerances, which are its fastest."""
    model = bathed(depth)
    solver = model.heom_solver(pulse.hamiltonian(model), {"max_step": 0.01})
    times = np.linspace(0, pulse.T, 1001)
    return qt.expect(model.target, solver.run(model.rho0, times).final_state).real


def ensemble_cost() -> None:
    nominal, many = papers_problem(edges=FOUR), papers_problem(ensemble(SAMPLES), edges=FOUR)
    u = sine_pulse(nominal)
    many.efficiency_and_gradient(u)
    one, _ = timed(nominal.efficiency_and_gradient, u, repeats=501)
    each, _ = timed(many.efficiency_and_gradient, u, repeats=21)
    header("Nominal gradient, ms", f"{SAMPLES} samples, ms", "Ratio for each sample")
    row(1000 * one, 1000 * each, each / one / SAMPLES)


def ensemble_pulse() -> None:
    header("Optimised for", "η (%)", "On 400 fresh samples", "5th percentile", "Fluence", "s")
    for samples in 0, 32, SAMPLES:
        problem = papers_problem(samples and ensemble(samples), edges=FOUR)
        seconds, result = timed(qh.grape, problem)
        fresh = qh.score_pulse(ensemble(1), result.pulse)
        row(
            f"{samples} samples" if samples else "the nominal model",
            100 * result.efficiency,
            f"{100 * fresh.mean:.2f} ± {100 * fresh.standard_error:.2f}",
            100 * fresh.percentile(5),
            result.fluence,
            seconds,
        )


def hierarchy_gradient(rule: str) -> tuple[float, float]:
    problem = papers_problem(bathed(4), edges=FOUR)
    problem.replace(slots=1, T=0.01).efficiency_and_gradient()
    with threadpool_limits(1):
        seconds, (eta, _) = timed(
            problem.efficiency_and_gradient, sine_pulse(problem), rule, repeats=3
        )
    return seconds, eta


def bath_cost() -> None:
    problem = papers_problem(edges=FOUR)
    pulse = problem.pulse(sine_pulse(problem))
    with threadpool_limits(1):
        theirs, reference = timed(by_qutip, pulse, 4)
    header("Depth 4", "s", "Times faster than HEOMSolver", "Difference in η", "MB")
    row("HEOMSolver, η alone", theirs, 1, 0, "")
    for rule in "midpoint", "exact":
        (seconds, eta), peak = in_new_process(hierarchy_gradient, rule)
        row(f"η, {rule} gradient", seconds, theirs / seconds, abs(eta - reference), round(peak))


def bath_pulse() -> None:
    warnings.filterwarnings("ignore", "The hierarchy has not converged")
    constant = qh.Pulse([(1, 3), (2, 3)], np.array([[40], [30]]) * qh.CM, 10)
    shallow, first = timed(qh.grape, papers_problem(bathed(4), edges=FOUR), max_iterations=100)
    problem = papers_problem(bathed(5), edges=FOUR)
    deep, second = timed(qh.grape, problem, first.pulse, ascent_steps=0, max_iterations=60)
    header("Pulse", "η (%), depth 4", "5", "6", "7", "HEOMSolver at 5", "Fluence", "s")
    for name, pulse, seconds in (
        ("constant", constant, 0.0),
        ("made at depth 4", first.pulse, shallow),
        ("then refined at depth 5", second.pulse, deep),
    ):
        ours = [100 * qh.score_pulse(bathed(depth), pulse).mean for depth in (4, 5, 6, 7)]
        row(name, *ours, 100 * by_qutip(pulse, 5), pulse.fluence, seconds)


if __name__ == "__main__":
    run_parts(__doc__, [ensemble_cost, ensemble_pulse, bath_cost, bath_pulse])
