"""The ranking of controls that are no edge, against trying every set."""

import itertools
from collections.abc import Iterator

import numpy as np
import qutip as qt
from common import header, row, run_parts

import qutip_hodge as qh
from qutip_hodge.selection.scores import CRITERIA

NETWORKS, SITES, SIZES = 6, 5, (1, 2)
LEAST_GAIN = 1e-3
SHORT = {"ascent_steps": 5, "max_iterations": 60, "num_cpus": 1}
KINDS = ("site energies", "static dephasing", "lasers", "edges, energies and rates")


def problems(kind: str) -> Iterator[qh.ControlProblem]:
    size, sites = SITES + 2, range(1, SITES + 1)
    energies = {f"energy{n}": qt.fock_dm(size, n) for n in sites}
    rates = {f"noise{n}": qh.Control(qt.fock_dm(size, n), "rate") for n in sites}
    for seed in range(NETWORKS):
        model, rng = qh.random_network(SITES, seed=seed), np.random.default_rng(seed)
        if kind == "site energies":
            yield qh.ControlProblem(model, 1.5, 40, 150 * qh.CM, controls=energies)
        elif kind == "static dephasing":
            # Noise helps only where the couplings are weak beside the gaps.
            weak = qh.random_network(SITES, seed=seed, coupling_sigma=15 * qh.CM)
            yield qh.ControlProblem(weak, 3, 1, 500 * qh.CM, controls=rates)
        elif kind == "lasers":
            # Five polarisations, each with its own random dipole on every site.
            ground = np.eye(size)[0]
            raising = (np.outer(np.pad(rng.normal(size=SITES), 1), ground) for _ in sites)
            lasers = {f"laser{n}": qh.Control(qt.Qobj(A), "complex") for n, A in enumerate(raising)}
            frame = qt.qdiags([0, *[225 * qh.CM] * SITES, 0], 0)
            dark = model.replace(H=model.H - frame, rho0=qt.basis(size, 0))
            yield qh.ControlProblem(dark, 0.5, 40, 15 * qh.CM, controls=lasers)
        else:
            pairs = list(itertools.combinations(sites, 2))
            edges = [pairs[index] for index in rng.choice(len(pairs), 3, replace=False)]
            named = {
                name: each[name]
                for each in (energies, rates)
                for name in rng.choice([*each], 3, False)
            }
            yield qh.ControlProblem(model, 1.5, 40, 60 * qh.CM, edges, controls=named)


def shares(problem: qh.ControlProblem) -> list[list[float]]:
    """Return the share of the best set's gain that each criterion and chance keep, if any gains."""
    idle, found = problem.efficiency(), []
    orders = [qh.rank_edges(problem, criterion, **SHORT).controls for criterion in CRITERIA]
    for size in SIZES:
        gains = {
            frozenset(keys): qh.grape(problem.restrict(keys), **SHORT).efficiency - idle
            for keys in itertools.combinations(problem.controls, size)
        }
        if max(gains.values()) < LEAST_GAIN:
            return []
        kept = [*(gains[frozenset(order[:size])] for order in orders), np.mean([*gains.values()])]
        found.append([each / max(gains.values()) for each in kept])
    return found


def named() -> None:
    header("Controls", "Networks", "k", *CRITERIA, "A random set", "Worst of hodge")
    for kind in KINDS:
        table = np.array([found for problem in problems(kind) if (found := shares(problem))])
        for size, rows in zip(SIZES, table.swapaxes(0, 1), strict=True):
            figures = *rows.mean(axis=0), rows[:, 0].min()
            row(kind, len(rows), size, *(f"{each:.2f}" for each in figures))


if __name__ == "__main__":
    run_parts(__doc__, [named])
