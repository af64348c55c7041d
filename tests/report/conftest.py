import pytest
import qutip as qt
from laboratory import fed_chain
from pages import MARKUP
from references import small_problem

import qutip_hodge as qh

QUICK = {"ascent_steps": 3, "max_iterations": 8, "num_cpus": 1}


@pytest.fixture(scope="package")
def searched():
    return qh.select_controls(small_problem(slots=40, max_fluence=30), 2, budget=2, **QUICK)


@pytest.fixture(scope="package")
def steady():
    problem = qh.ControlProblem(fed_chain(), 1.0, 4, 0.5, [(1, 2), (3, 4)], goal="steady")
    return qh.grape(problem, **QUICK)


@pytest.fixture(scope="package")
def marked_up():
    """A result in which every text of the user's looks like markup."""
    labels = [f"{MARKUP}{site}" for site in range(3)]
    H = [[3, 1, 0], [1, 0, 1], [0, 1, 2]]
    model = qh.site_network(H, 1, {3: 1.0}, dephasing=0.1, labels=labels)
    controls = {
        MARKUP: qt.fock_dm(5, 1),
        "{{ 6 * 7 }}": qh.Control(qt.projection(5, 3, 1), "complex"),
        "<!--": qh.Control(qt.fock_dm(5, 2), "rate"),
    }
    return qh.grape(qh.ControlProblem(model, 2, 12, 2.0, [(1, 3)], controls=controls), **QUICK)


@pytest.fixture(scope="package")
def hundred_sites():
    """Sixty controls on a hundred sites, with a pulse of noise, which cannot be compressed."""
    model = qh.random_network(100, energy_range=10, coupling_sigma=0.3)
    edges = [(site, 100) for site in range(1, 61)]
    problem = qh.ControlProblem(model, 0.5, 20, 1.0, edges)
    return qh.grape(problem, "RND", ascent_steps=0, max_iterations=0, num_cpus=1)
