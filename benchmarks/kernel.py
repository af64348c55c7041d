"""One η with its gradient on FMO, 21 edges × 1000 slots, beside other ways to compute it."""

import importlib.util
import os

import numpy as np
import qutip as qt
from common import (
    baseline,
    dense_gradient,
    edge_operators,
    header,
    papers_problem,
    row,
    sine_pulse,
    timed,
)
from threadpoolctl import threadpool_limits

import qutip_hodge as qh

QTRL_SLOTS = 100  # it is linear in the slots, and all 1000 take a minute
AGREEMENT = 1e-6


def qtrl(problem: qh.ControlProblem, u: np.ndarray) -> tuple[float, float]:
    """Return its seconds, scaled up from the first slots, and its error in η on those."""
    share = QTRL_SLOTS / problem.slots
    short, start = problem.replace(T=problem.T * share, slots=QTRL_SLOTS), u[:, :QTRL_SLOTS]
    dynamics = qh.to_qtrl(short).dynamics

    def evaluate() -> None:
        dynamics.update_ctrl_amps(start.T.copy())
        dynamics.fid_computer.get_fid_err_gradient()

    seconds, _ = timed(evaluate)
    efficiency = qt.operator_to_vector(problem.model.target).full().T @ dynamics.full_evo.full()
    return seconds / share, abs(efficiency.item() - short.efficiency(start))


def dynamiqs(problem: qh.ControlProblem, u: np.ndarray) -> tuple[float, float]:
    """Return its seconds once compiled, and its η."""
    import dynamiqs as dq
    import jax

    dq.set_precision("double")
    dq.set_progress_meter(False)
    model, times = problem.model, problem.pulse().tlist
    H0, rho0, target = model.H.full(), model.rho0.full(), model.target.full()
    jumps = [operator.full() for operator in model.c_ops]
    operators = np.array([operator.full() for operator in edge_operators(problem)])
    method = dq.method.Tsit5(rtol=1e-8, atol=1e-8)

    def efficiency(amplitudes: jax.Array) -> jax.Array:
        by_slot = H0 + jax.numpy.tensordot(amplitudes.T, operators, 1)

        def H(t: jax.Array) -> dq.QArray:
            return dq.asqarray(by_slot[jax.numpy.searchsorted(times[1:-1], t, side="right")])

        stepped = dq.timecallable(H, discontinuity_ts=times[1:-1])
        states = dq.mesolve(stepped, jumps, rho0, times[[0, -1]], method=method)
        return dq.expect(target, states.final_state).real

    compiled = jax.jit(jax.value_and_grad(efficiency))
    jax.block_until_ready(compiled(u))
    seconds, (value, _) = timed(lambda: jax.block_until_ready(compiled(u)), repeats=3)
    return seconds, float(value)


def main() -> None:
    problem = papers_problem()
    u = sine_pulse(problem)
    dense_seconds, (reference, _) = baseline(), dense_gradient(problem, u)

    def report(name: str, seconds: float, error: float) -> None:
        row(name, 1000 * seconds, dense_seconds / seconds, f"{error:.0e}")
        if not error < AGREEMENT:
            raise SystemExit(f"{name} does not compute the same η.")

    header("Method", "ms", "Times faster than the baseline", "Error in η")
    for backend, rule in ("site", "exact"), ("site", "midpoint"), ("general", "exact"):
        evaluate = problem.replace(backend=backend).efficiency_and_gradient
        evaluate(u, rule)
        seconds, (efficiency, _) = timed(evaluate, u, rule, repeats=101)
        report(f"{backend} back end, {rule} gradient", seconds, abs(efficiency - reference))
    report("dense baseline", dense_seconds, 0.0)
    if importlib.util.find_spec("dynamiqs"):
        seconds, efficiency = dynamiqs(problem, u)
        report("dynamiqs", seconds, abs(efficiency - reference))
    report("qutip-qtrl", *qtrl(problem, u))


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):  # JAX has no setting for its threads
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with threadpool_limits(1):
        main()
