"""Pulses on FMO, for static disorder and for a bath with memory."""

import warnings

import numpy as np
import qutip as qt
from common import FOUR, header, in_new_process, papers_problem, row, run_parts, sine_pulse, timed
from networks import warm_fmo
from threadpoolctl import threadpool_limits

import qutip_hodge as qh

SAMPLES, FRESH = 192, 2000


def ensemble(samples: int) -> qh.TransportModel:
    return qh.disordered(qh.fmo(), sigma=40 * qh.CM, samples=samples, seed=0)


def by_qutip(pulse: qh.Pulse, depth: int) -> float:
    """Return the η that QuTiP's HEOMSolver gives at its own tolerances, which are its fastest."""
    model = warm_fmo(depth)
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
    header("Optimised for", "η (%)", f"On {FRESH} fresh samples", "5th percentile", "Fluence", "s")
    for samples in 0, 32, SAMPLES:
        problem = papers_problem(samples and ensemble(samples), edges=FOUR)
        seconds, result = timed(qh.grape, problem)
        fresh = qh.score_pulse(ensemble(1), result.pulse, FRESH, seed=100)
        row(
            f"{samples} samples" if samples else "the nominal model",
            100 * result.efficiency,
            f"{100 * fresh.mean:.2f} ± {100 * fresh.standard_error:.2f}",
            100 * fresh.percentile(5),
            result.fluence,
            seconds,
        )


def hierarchy_gradient(rule: str) -> tuple[float, float]:
    problem = papers_problem(warm_fmo(4), edges=FOUR)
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
    """The best two edges with no bath and in the bath, each scored in the bath."""
    warnings.filterwarnings("ignore", "The hierarchy has not converged")
    pulses = {"no control": qh.Pulse([], np.zeros((0, 500)), 5)}
    for name, model in ("made with no bath", qh.fmo()), ("made at depth 4", warm_fmo(4)):
        problem = papers_problem(model, T=5, slots=500, max_fluence=430)
        pulses[name] = qh.select_controls(problem, 2).pulse
    header("Pulse", "Edges", "η (%), depth 4", "5", "6", "7", "HEOMSolver at 4", "Fluence")
    for name, pulse in pulses.items():
        ours = [100 * qh.score_pulse(warm_fmo(depth), pulse).mean for depth in (4, 5, 6, 7)]
        row(name, pulse.edges, *ours, 100 * by_qutip(pulse, 4), pulse.fluence)


if __name__ == "__main__":
    run_parts(__doc__, [ensemble_cost, ensemble_pulse, bath_cost, bath_pulse])
