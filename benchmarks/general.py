"""The general back end on one thread: beside the site kernel, other packages, and the baseline."""

import importlib.util
import os
import sys
import time
from pathlib import Path

import numpy as np
import qutip as qt
from common import (
    baseline,
    header,
    in_new_process,
    papers_problem,
    row,
    run_parts,
    sine_pulse,
    timed,
)
from threadpoolctl import threadpool_limits

import qutip_hodge as qh

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from laboratory import MHZ, fed_chain, noisy_fmo, qubit_chain

AGREEMENT = 1e-6


def gradient_seconds(problem: qh.ControlProblem, u: np.ndarray, repeats: int = 101) -> float:
    """Return the median time of η with its exact gradient."""
    problem.efficiency_and_gradient(u, "exact")
    return timed(problem.efficiency_and_gradient, u, "exact", repeats=repeats)[0]


def coupled_qubits(detunings: np.ndarray, slots: int) -> tuple[qh.ControlProblem, np.ndarray]:
    """Return two excitations on a chain, with slots of 1 ns and couplers of up to 10 MHz."""
    model, couplers = qubit_chain(detunings, nodes=False)
    problem = qh.ControlProblem(model, slots, slots, 10 * MHZ, controls=couplers, u_min=0)
    return problem, 10 * MHZ * np.random.default_rng(0).uniform(0.5, 1, (len(couplers), slots))


def require_agreement(name: str, error: float) -> str:
    """Return an error in η as text, or stop if it is too large."""
    if not error < AGREEMENT:
        raise SystemExit(f"{name} does not compute the same η: it is off by {error:.1e}.")
    return f"{error:.0e}"


def fmo() -> None:
    """Time the exact gradient of 21 edges × 1000 slots on both back ends."""
    site, general = papers_problem(backend="site"), papers_problem(backend="general")
    u = sine_pulse(site)
    header("FMO", "ms", "Times the site kernel's time", "Error in η")
    fastest = gradient_seconds(site, u)
    for name, problem in ("site back end", site), ("general back end", general):
        seconds = fastest if problem is site else gradient_seconds(problem, u)
        error = require_agreement(name, abs(problem.efficiency(u) - site.efficiency(u)))
        row(name, 1000 * seconds, seconds / fastest, error)


def with_qtrl(problem: qh.ControlProblem, u: np.ndarray) -> tuple[float, float]:
    """Return qutip-qtrl's seconds for its gradient, and its η."""
    dynamics = qh.to_qtrl(problem).dynamics

    def evaluate() -> None:
        dynamics.update_ctrl_amps(u.T.copy())
        dynamics.fid_computer.get_fid_err_gradient()

    seconds, _ = timed(evaluate)
    target = qt.operator_to_vector(problem.model.target).full()
    return seconds, np.vdot(target, dynamics.full_evo.full()).real


def with_dynamiqs(problem: qh.ControlProblem, u: np.ndarray) -> tuple[float, float]:
    """Return dynamiqs's seconds for η and its gradient once compiled, and its η."""
    import dynamiqs as dq
    import jax

    dq.set_precision("double")
    dq.set_progress_meter(False)
    model, times = problem.model, problem.pulse(u).tlist
    couplers = [control.operator.full() for control in problem.control_set.named.values()]
    jumps = [jump.full() for jump in model.c_ops]
    method = dq.method.Tsit5(rtol=1e-8, atol=1e-8)

    def efficiency(amplitudes: jax.Array) -> jax.Array:
        H = dq.constant(model.H.full())
        for values, coupler in zip(amplitudes, couplers, strict=True):
            H += dq.pwc(times, values, coupler)
        states = dq.mesolve(H, jumps, model.rho0.full(), times[[0, -1]], method=method)
        return dq.expect(model.target.full(), states.final_state).real

    compiled = jax.jit(jax.value_and_grad(efficiency))
    jax.block_until_ready(compiled(u))
    seconds, (value, _) = timed(lambda: jax.block_until_ready(compiled(u)), repeats=5)
    return seconds, float(value)


def four_qubits() -> None:
    """Time three couplers × 84 slots beside dynamiqs, if it is installed, and qutip-qtrl."""
    problem, u = coupled_qubits(np.array([0, 1, -1, 0.5]), 84)
    ours, reference = gradient_seconds(problem, u), problem.efficiency(u)
    header("Four qubits", "ms", "Times our time", "Error in η")
    row("general back end", 1000 * ours, 1.0, "")
    others = {"dynamiqs": with_dynamiqs} if importlib.util.find_spec("dynamiqs") else {}
    for name, timing in (others | {"qutip-qtrl": with_qtrl}).items():
        seconds, efficiency = timing(problem, u)
        error = require_agreement(name, abs(efficiency - reference))
        row(name, 1000 * seconds, seconds / ours, error)


def _twelve_qubits() -> tuple[float, float]:
    with threadpool_limits(1):
        gradient_seconds(*coupled_qubits(np.zeros(3), 1), repeats=1)  # loads the kernel
        start = time.perf_counter()
        problem, u = coupled_qubits(np.cos(np.arange(12)), 100)
        problem.efficiency_and_gradient(u, "exact")
        return time.perf_counter() - start, gradient_seconds(problem, u, repeats=5)


def twelve_qubits() -> None:
    """Time two excitations among 4,096 states over 100 slots, in a process of its own."""
    unit = baseline()
    (first, gradient), megabytes = in_new_process(_twelve_qubits)
    header("Twelve qubits", "Seconds", "Baselines", "Peak MB")
    row("from the operators to the first gradient", first, first / unit, megabytes)
    row("each further gradient", gradient, gradient / unit, "")


def steady() -> None:
    """Time a gradient of the steady goal beside one of the final goal."""
    two = [(2, 3), (3, 4)]
    problems = {
        "fed chain, 20 slots": qh.ControlProblem(fed_chain(), np.pi / 3, 20, 0.5, [(1, 2), *two]),
        "FMO, 21 edges, 10 ps": papers_problem(),
        "FMO, 2 edges, 10 ps": papers_problem(edges=two),
        "FMO, 2 edges, 2 ps": papers_problem(edges=two, T=2, slots=100),
    }
    header("Problem", "Final, ms", "Steady, ms", "Ratio")
    for name, problem in problems.items():
        u = sine_pulse(problem, min(problem.u_max, 5.0))
        final, periodic = (
            gradient_seconds(problem.replace(goal=goal), u) for goal in ("final", "steady")
        )
        row(name, 1000 * final, 1000 * periodic, periodic / final)


def stiff() -> None:
    """Time one slot of FMO with rates up to 1000 cm⁻¹, of which a search takes thousands."""
    model, noises = noisy_fmo()
    u = np.linspace(100, 1000, len(noises))[:, None]
    header("Static dephasing", "ms")
    for backend in "site", "general":
        problem = qh.ControlProblem(model, 5, 1, 1000, controls=noises, backend=backend)
        row(f"{backend} back end", 1000 * gradient_seconds(problem, u))


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):  # JAX has no setting for its threads
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with threadpool_limits(1):
        run_parts(__doc__, [fmo, four_qubits, twelve_qubits, steady, stiff])
