"""Write ``version-N.npz``, with one of everything, for later releases to open.

Run it once for each new format version. A file that a release has carried is never written again.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import qutip as qt

import qutip_hodge as qh
from qutip_hodge._jobs.archive import FORMAT_VERSION
from qutip_hodge.analysis import findings

SHORT = {"seed": 7, "ascent_steps": 2, "max_iterations": 3, "num_cpus": 1}
PLAIN = {
    "scalars": [None, True, 2**70, 0.1, -np.inf, 1 - 2j, "η"],
    "tuple": (1, (2, [3])),
    "pairs": tuple((m, m + 1) for m in range(20)),
    (1, 2): {0: "a key need not be text"},
    "arrays": [np.arange(6.0).reshape(2, 3).T, np.array(["a", "β"]), np.empty((0, 3), complex)],
    "qobjs": [qt.basis([2, 3], [1, 2]), qt.to_choi(qt.sigmay())],
}


def models():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trimer.csv"
        path.write_text(",A,B,C\nA,200,-60,5\nB,-60,120,20\nC,5,20,0\n")
        sites = qh.read_hamiltonian(path, unit="cm-1")
    site = qh.site_network(sites, source="A", traps={"C": 1.0}, dephasing=0.2, recombination=0.01)
    lower = qt.destroy(2) & qt.qeye(2)
    general = qh.TransportModel(
        (qt.sigmax() & qt.sigmay()) + (qt.qeye(2) & qt.sigmaz()),
        [0.5 * lower],
        qt.basis([2, 2], [1, 0]),
        qt.basis([2, 2], [0, 1]),
    )
    bath = qt.DrudeLorentzEnvironment(T=40, lam=2, gamma=6)
    disordered = qh.disordered(site, sigma=2.0, samples=2, seed=5, coupling_sigma=0.5)
    return {
        "sites": sites,
        "site model": site,
        "general model": general,
        "disordered model": disordered,
        "listed models": qh.disordered([qh.chain(3), qh.ring(3)]),
        "bath model": qh.with_baths(
            site, [bath, None, bath], 2, matsubara_terms=1, terminator=True
        ),
        "disordered bath model": qh.with_baths(disordered, bath, 1, matsubara_terms=0),
    }


def laboratory_models():
    """Return the models that came with format 2, on two modes with one excitation at most."""
    a, b = qt.enr_destroy([2, 2], 1)
    hop, nodes = a.dag() * b + b.dag() * a, {"left": a.dag() * a, "right": b.dag() * b}
    c_ops, empty = [0.6 * a.dag(), 0.8 * b], qt.enr_fock([2, 2], 1, [0, 0])
    times = np.linspace(0, 2, 5)

    def model(H, c_ops=c_ops, **more):
        return qh.TransportModel(H, c_ops, empty, 3 * nodes["right"], nodes=nodes, **more)

    device = model(hop + nodes["left"])
    ramp = qt.coefficient(times**2, tlist=times) * qt.coefficient(
        times[::2], tlist=times[::2], order=1
    )
    varying = [hop, [nodes["left"], "w * sin(t)"], [nodes["right"], ramp]]
    bath = qt.DrudeLorentzEnvironment(T=2, lam=0.1, gamma=1)
    return {
        "node model": device,
        "superoperator model": model(qt.liouvillian(hop), [qt.lindblad_dissipator(c_ops[0])]),
        "decaying model": model(hop - 0.2j * nodes["right"]),
        "varying model": model(varying, [[c_ops[0], 1 + times]], args={"w": 2.0}, tlist=times),
        "coupled bath model": qh.with_baths(device, [(bath, hop)], 1, matsubara_terms=0),
    }


def laboratory():
    saved = laboratory_models()
    device, (a, b) = saved["node model"], qt.enr_destroy([2, 2], 1)
    hop, nodes = a.dag() * b + b.dag() * a, device.nodes
    problem = qh.ControlProblem(
        device,
        T=2,
        slots=4,
        edges=[(1, 1)],
        controls={
            "coupler": hop,
            "laser": qh.Control(a.dag(), "complex"),
            "noise": qh.Control(nodes["left"], "rate"),
        },
        u_min={"coupler": 0.1},
        u_max={(1, 1): 2, "coupler": np.linspace(1, 2, 4), "laser": 0.5, "noise": 3},
        goal="steady",
    )
    result = qh.grape(problem, **SHORT)
    return saved | {
        "control": qh.Control(a.dag(), "complex"),
        "steady problem": problem,
        "steady result": result,
        "named pulse": result.pulse,
        "node flow": qh.integrated_current(device, result.pulse),
        "node currents": qh.pulse_currents(device, result.pulse),
        "weighted parts": qh.hodge(
            qh.Flow([("a", "b"), ("b", "c"), ("c", "a")], [1, 2, 3]), weights={("a", "b"): 2}
        ),
        "explanation": qh.explain(result, {"leaky": saved["decaying model"]}, num_cpus=1),
        "findings": [
            findings.Gathering("left", 0.8, 0.2, 0.1, "right", 0.9),
            findings.Cancellation((1, 2), 0.0, 1.0, -0.9, 1.0),
            findings.Resonance("laser", 0.0, 2.0, 3.1, 3.0, ("left", "right"), 0.2),
        ],
        "simplified": qh.simplify(result, 2, **SHORT),
        "named table": qh.top_k(problem.replace(goal="mean"), [1], **SHORT),
        "named search": qh.select_edges(problem, 2, budget=2, **SHORT),
    }


def everything():
    saved = models() | laboratory()
    site = saved["site model"]
    problem = qh.ControlProblem(site, T=0.5, slots=8, u_max=15)
    pulse = qh.Pulse([(1, 3), (2, 2)], np.arange(16).reshape(2, 8) / 2, T=0.5)
    flow = qh.integrated_current(site, pulse)

    def optimised(name):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The .* has not converged")
            return qh.grape(problem.replace(model=saved[name]), starts=2, **SHORT)

    return saved | {
        "plain": PLAIN,
        "problem": problem,
        "limited problem": qh.ControlProblem(
            site,
            T=0.5,
            slots=8,
            u_max={("A", "C"): 10, ("B", "B"): np.linspace(1, 8, 8)},
            edges=[("A", "C"), ("B", "B")],
            max_fluence=20,
            bandwidth=30,
            zero_ends=True,
            fluence_weight=1e-4,
            roughness_weight=1e-6,
            backend="general",
        ),
        "pulse": pulse,
        "flow": flow,
        "named flow": qh.Flow([("a", "b"), ("b", "c"), ("c", "a")], [1, 2, 3]),
        "parts": qh.hodge(flow, triangles="all"),
        "currents": qh.pulse_currents(site, pulse),
        "score": qh.score_pulse(saved["disordered model"], pulse, samples=3, seed=9),
        "result": optimised("site model"),
        "general result": optimised("general model"),
        "disordered result": optimised("disordered model"),
        "bath result": optimised("bath model"),
        "ranking": qh.rank_edges(problem, **SHORT),
        "table": qh.top_k(problem, [1, 2], **SHORT),
        "search": qh.select_edges(problem, 2, target_efficiency=0.01, budget=3, **SHORT),
        "front": qh.pareto_front(problem, [5, 20], **SHORT),
        "scan": qh.dephasing_scan(site, 0.5, [0.1, 1, 10], num_cpus=1),
        "random sets": qh.compare_random_sets(problem, [(1, 3)], 2, **SHORT),
        "criteria": qh.compare_criteria(problem, 1, 2, ["hodge", "coupling"], **SHORT),
    }


if __name__ == "__main__":
    path = Path(__file__).with_name(f"version-{FORMAT_VERSION}.npz")
    if path.exists():
        raise SystemExit(f"{path} exists, and must stay as its release wrote it.")
    qh.save(everything(), path)
