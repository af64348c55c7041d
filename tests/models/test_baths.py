import numpy as np
import pytest
import qutip as qt
from laboratory import qubit_chain
from qutip.solver import heom
from references import network

import qutip_hodge as qh

BATH = qt.DrudeLorentzEnvironment(T=208.056 * qh.CM, lam=35 * qh.CM, gamma=1 / 0.166)
FITTED = qt.ExponentialBosonicEnvironment([1.5], [2.0], [], [])


def test_the_published_fmo_populations(shared_data):
    folder = shared_data / "reference"
    H = np.loadtxt(folder / "fmo7_heom_hamiltonian.csv", delimiter=",") * qh.CM
    rows = np.loadtxt(folder / "fmo7_heom_populations.csv", delimiter=",", skiprows=1)
    bare = qh.site_network(H, 1, {3: 0.0})
    model = qh.with_baths(bare, BATH, depth=4, matsubara_terms=0, terminator=True)
    found = qh.pulse_currents(model, qh.Pulse([(1, 2)], np.zeros((1, 99)), T=0.99))
    np.testing.assert_allclose(1000 * found.times, rows[:, 0], atol=1e-6)
    np.testing.assert_allclose(found.populations[1:-1].T, rows[:, 1:], atol=1e-4)


def test_pure_dephasing_by_one_exponent_solved_on_paper():
    plus = (qt.basis(2, 0) + qt.basis(2, 1)).unit()
    bare = qh.TransportModel(qt.qzero(2), [], plus, qt.sigmax())
    environment = qt.ExponentialBosonicEnvironment([1.5], [2.0], [], [])
    problem = qh.ControlProblem(qh.with_baths(bare, [environment, None], depth=10), 1, 1, 1)
    assert problem.efficiency() == pytest.approx(np.exp(-1.5 / 4 * (1 + np.exp(-2))), abs=1e-9)


def test_matsubara_terms_stand_for_qutips_own_expansion():
    expanded, delta = BATH.approximate("matsubara", Nk=1, compute_delta=True)
    short = qh.with_baths(network(3), BATH, 2, matsubara_terms=1, terminator=True)
    long = qh.with_baths(network(3), expanded, 2, terminator=delta)
    first, second = (qh.ControlProblem(model, 1, 4, 1).efficiency() for model in (short, long))
    assert first == pytest.approx(second, abs=1e-12)


def test_disorder_and_baths_combine_in_either_order():
    def bathed(model):
        return qh.with_baths(model, BATH, 1, matsubara_terms=0)

    models = bathed(qh.disordered(network(3), 2, 3)), qh.disordered(bathed(network(3)), 2, 3)
    first, second = (qh.ControlProblem(model, 1, 4, 1).efficiency() for model in models)
    assert first == pytest.approx(second, abs=1e-12)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"matsubara_terms": None}, "Give matsubara_terms"),
        ({"environment": [BATH] * 2}, "a list of 7"),
        ({"environment": 35}, "exponential bosonic environment"),
        ({"environment": BATH.approximate("pade", Nk=0, compute_delta=True)}, "first item"),
        ({"environment": FITTED, "terminator": True, "matsubara_terms": None}, "compute_delta"),
        ({"environment": FITTED}, "already a sum of exponentials"),
        ({"depth": 0}, "depth"),
        ({"depth": 40}, r"depth 40.*GB of memory.*Lower depth"),
        ({"model": qh.with_baths(qh.fmo(), BATH, 1, matsubara_terms=0)}, "already has baths"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        qh.with_baths(**{"model": qh.fmo(), "environment": BATH, "matsubara_terms": 0} | changes)


QUBIT = qh.TransportModel(qt.Qobj([[1, 0.5], [0.5, 0]]), [], qt.basis(2, 0), qt.basis(2, 1))
DRUDE = qt.DrudeLorentzEnvironment(T=1, lam=0.1, gamma=1)
TIGHT = {"atol": 1e-12, "rtol": 1e-12, "nsteps": 10**7, "progress_bar": False}


def efficiency(model, T=5):
    return qh.ControlProblem(model, T, 1, 1 / T).efficiency()


def by_qutip(solver, model, T=5):
    return qt.expect(model.target, solver.run(model.rho0, [0, T]).final_state).real


@pytest.mark.parametrize(
    "Q, expected", [(qt.sigmaz(), 0.481521), (qt.sigmax(), 0.471842), (qt.fock_dm(2, 0), 0.216432)]
)
def test_a_bath_acts_through_its_own_operator(Q, expected):
    pair = DRUDE.approximate("matsubara", Nk=1), Q
    for environment in heom.DrudeLorentzBath(Q, lam=0.1, gamma=1, T=1, Nk=1), pair, [list(pair)]:
        assert efficiency(qh.with_baths(QUBIT, environment, 5)) == pytest.approx(expected, abs=1e-6)


def test_a_list_of_baths_and_pairs_is_read_as_heomsolver_reads_it():
    pade = heom.DrudeLorentzPadeBath(qt.sigmay(), lam=0.1, gamma=1, T=1, Nk=1)
    mode = qt.UnderDampedEnvironment(T=1, lam=0.5, gamma=0.4, w0=1.5)
    expansion, delta = mode.approximate("matsubara", Nk=1, compute_delta=True)
    baths = [pade, (expansion, qt.sigmaz())]
    ends = pade.terminator()[1] + qt.system_terminator(qt.sigmaz(), delta)
    solver = heom.HEOMSolver(qt.liouvillian(QUBIT.H) + ends, baths, 2, options=TIGHT)
    model = qh.with_baths(QUBIT, baths, 2, terminator=True)
    assert efficiency(model) == pytest.approx(by_qutip(solver, QUBIT), abs=1e-8)
    assert [len(rows) for rows in model.refined[0]] == [3, 4]
    alone = heom.UnderDampedBath(qt.sigmaz(), lam=0.5, gamma=0.4, w0=1.5, T=1, Nk=1)
    assert qh.with_baths(QUBIT, alone, terminator=True).terminator == pytest.approx([delta])


def test_with_nodes_each_has_a_bath_through_its_number_operator():
    model, couplers = qubit_chain((0, 1, 2), excitations=1)
    model = model.replace(H=model.H + sum(couplers.values()))
    solver = heom.HEOMSolver(
        qt.liouvillian(model.H, model.c_ops), (FITTED, model.nodes["q2"]), 2, options=TIGHT
    )
    for environment in {"q2": FITTED}, [None, FITTED, None]:
        bathed = qh.with_baths(model, environment, 2)
        assert efficiency(bathed) == pytest.approx(by_qutip(solver, model), abs=1e-8)
    assert bathed.nodes == model.nodes and len(qh.with_baths(model, FITTED, 1).couplings) == 3


def test_a_bath_of_no_strength_changes_nothing():
    model = qh.with_baths(QUBIT, qt.DrudeLorentzEnvironment(1, 0, 1), matsubara_terms=1)
    assert by_qutip(model.heom_solver(options=TIGHT), model) == pytest.approx(efficiency(QUBIT))
    assert efficiency(model) == pytest.approx(efficiency(QUBIT))


def test_heom_solver_counts_the_collapse_operators_once():
    model = qh.with_baths(QUBIT.replace(c_ops=[0.4 * qt.sigmam()]), FITTED, 1)
    pulse = qh.Pulse([(0, 1)], [[1, 0], [0, 0.5]], 5, {"noise": qh.Control(qt.sigmaz(), "rate")})
    solver = model.heom_solver(pulse.liouvillian(model), pulse.solver_options)
    assert by_qutip(solver, model) == pytest.approx(qh.score_pulse(model, pulse).mean, abs=1e-7)
    with pytest.raises(ValueError, match="may or may not"):
        model.replace(H=qt.liouvillian(model.H)).heom_solver(pulse.liouvillian(model))


def test_the_expansion_is_checked_by_one_more_term_and_the_terminator():
    pair = DRUDE, qt.sigmaz()
    finer = efficiency(qh.with_baths(QUBIT, pair, 3, matsubara_terms=2, terminator=True))
    for model in (
        qh.with_baths(QUBIT, pair, 3, matsubara_terms=1),
        qh.with_baths(QUBIT, (DRUDE.approximate("matsubara", Nk=1), qt.sigmaz()), 3),
        qh.with_baths(QUBIT, heom.DrudeLorentzBath(qt.sigmaz(), 0.1, 1, 1, Nk=1), 3),
        qh.disordered(qh.with_baths(QUBIT, pair, 3, matsubara_terms=1), 0.0, 2),
        qh.disordered([qh.with_baths(QUBIT, pair, 3, matsubara_terms=1)]),
    ):
        check = model.stricter()["expansion"]
        assert check.reference is None and efficiency(check.model) == pytest.approx(finer)
    assert list(qh.with_baths(QUBIT, FITTED).stricter()) == ["deeper"]


def test_a_large_hierarchy_has_its_expansion_checked_at_a_lower_depth():
    model = qh.with_baths(qh.fmo(), BATH, 4, matsubara_terms=0)
    finer, reference = model.stricter()["expansion"]
    assert finer.depth == reference.depth == 3
    assert finer.state_bytes() <= model.stricter()["deeper"].model.state_bytes()
    assert finer.terminator.all() and not reference.terminator.any()


def test_a_term_far_faster_than_the_system_is_checked_by_its_terminator():
    hot = qt.DrudeLorentzEnvironment(T=300, lam=1e-3, gamma=1)
    check = qh.with_baths(QUBIT, hot, matsubara_terms=0).stricter()["expansion"].model
    expected = qh.with_baths(QUBIT, hot, matsubara_terms=0, terminator=True)
    assert check.state_bytes() == expected.state_bytes()
    np.testing.assert_allclose(check.terminator, expected.terminator, rtol=1e-6)


def test_exponents_that_qutip_merged_in_a_small_unit_are_warned_of():
    small = {"lam": 3e-10, "gamma": 1e-9, "T": 3e-10}
    environment = qt.DrudeLorentzEnvironment(**small)
    for merged in (
        environment.approximate("matsubara", Nk=2),
        heom.DrudeLorentzBath(qt.sigmaz(), Nk=2, **small),
    ):
        with pytest.warns(UserWarning, match="combine=False"):
            qh.with_baths(QUBIT, merged)
    for Nk, combine in (2, False), (0, True):
        model = qh.with_baths(QUBIT, environment.approximate("matsubara", Nk=Nk, combine=combine))
        assert len(model.exponents[0]) == Nk + 1


@pytest.mark.parametrize(
    "environment, options, message",
    [
        ((FITTED, qt.sigmap()), {}, "The Q of environment must be Hermitian"),
        ([(FITTED, qt.sigmaz()), (FITTED, qt.num(3))], {}, r"Q of environment\[1\] has dims"),
        ((FITTED, qt.sigmaz(), 2), {}, "Leave dim out"),
        ((heom.DrudeLorentzBath(qt.sigmaz(), 1, 1, 1, 0), qt.sigmax()), {}, "its own Q"),
        (heom.FermionicBath(qt.sigmam(), [1], [1], [1], [1]), {}, "fermionic"),
        ([FITTED, None], {"terminator": [1, 1]}, "whose environment is None"),
        (
            qt.DrudeLorentzEnvironment(1, 1, 2 * np.pi),
            {"matsubara_terms": 1},
            "Matsubara frequency",
        ),
    ],
)
def test_nothing_of_a_bath_is_ignored(environment, options, message):
    with pytest.raises(ValueError, match=message):
        qh.with_baths(QUBIT, environment, **options)
