"""Every form of H and c_ops, against QuTiP's own reading of the same input."""

import pickle

import cloudpickle
import numpy as np
import pytest
import qutip as qt
from hypothesis import given, settings
from hypothesis import strategies as st
from references import network
from scipy.interpolate import CubicSpline, PPoly

import qutip_hodge as qh
from qutip_hodge.models.formula import Formula

pytestmark = pytest.mark.filterwarnings("ignore:`cython`", "ignore:This model loses probability")

T = 2.0
TIMES = np.linspace(0, T, 12)
H0, H1 = qt.rand_herm(3, density=1, seed=1), qt.rand_herm(3, density=1, seed=2)
A, N = qt.destroy(3), qt.num(3)
START, END = qt.basis(3, 2), qt.basis(3, 0)
TIGHT = {"atol": 1e-12, "rtol": 1e-12, "nsteps": 10**7, "normalize_output": False, "max_step": 0.01}
SPECTRUM = [[N, lambda w: 0.2 if w > 0 else 0.05]]
WAVE = np.sin(3 * TIMES)
RAMP = qt.QobjEvo([H0, [H1, TIMES]], tlist=TIMES)


def redfield(H, a_ops=SPECTRUM, c_ops=None, cut=0.1):
    return qt.bloch_redfield_tensor(H, a_ops, c_ops, sec_cutoff=cut, fock_basis=True)


CONSTANT = {
    "Liouvillian": (qt.liouvillian(H0, [0.4 * A, 0.3 * N]), []),
    "Liouvillian and jumps": (qt.liouvillian(H0), [0.4 * A]),
    "dissipator": (H0, [qt.lindblad_dissipator(0.4 * A + 0.2j * N + 0.1 * qt.qeye(3)), N]),
    "secular Redfield": (redfield(H0), []),
    "full Redfield": (redfield(H0, cut=-1), [0.2 * A]),
    "decay": (H0 - 0.2j * N, [0.3 * A]),
    "decay that is fed back": (H0 - 0.5j * N, [qt.sprepost(A, A.dag())]),
    "pieces of a dissipator": (H0, [qt.sprepost(A, A.dag()), -qt.spre(N) / 2, -qt.spost(N) / 2]),
    "a sum": ([H0, H1], None),
}
VARYING = {
    "function": ([H0, [H1, lambda t, w: np.cos(w * t)]], [0.3 * A], {"args": {"w": 5}}),
    "string": ([H0, [H1, "a*cos(w*t) if t < 1.2 else 0"]], [], {"args": {"w": 5, "a": 2}}),
    "Python in a string": ([H0, [H1, "np.polyval([1, -2, 0], t)"]], [], {}),
    "array": ([H0, [H1, WAVE]], [[0.5 * A, 1 + WAVE / 2]], {"tlist": TIMES}),
    "steps": (qt.QobjEvo([H0, [H1, WAVE]], tlist=TIMES / 2, order=0), [], {}),
    "SciPy's spline": (qt.QobjEvo([H0, [H1, CubicSpline(1.5 * TIMES, WAVE)]]), [], {}),
    "rotating": ([H0, [A, "exp(4j*t)"], [A.dag(), "exp(-4j*t)"]], [], {}),
    "operator function": (lambda t: H0 + np.sin(t) * H1 + (t > 1) * N, [0.3 * A], {}),
    "product": (RAMP @ qt.QobjEvo([H0, [H1, TIMES]], tlist=TIMES, order=1) / 4, [], {}),
    "scaled function": (2 * qt.QobjEvo(lambda t, w: H0 * np.cos(w * t), args={"w": 2}), [], {}),
    "jump of several terms": (H0, [[0.2 * N, [A, "0.5*exp(2j*t)"], [A.dag(), "0.1*t"]]], {}),
    "jump function": (H0, [lambda t: np.cos(t) * A + 0.3j * t * N], {}),
    "growing decay": ([H0, [-1j * N, "0.2*t"]], [], {}),
    "Liouvillian": (qt.liouvillian(RAMP, [0.3 * A]), [], {}),
    "rate of either sign": (H0, [[qt.lindblad_dissipator(A), "0.3*cos(2*t)"]], {}),
}
CASES = {name: (*case, {}) for name, case in CONSTANT.items()}
CASES |= {f"varying {name}": case for name, case in VARYING.items()}
UNSAVED = ("function", "Python")


def superoperator(generator):
    eye = np.eye(generator.H.shape[0])
    total = 0 if generator.superoperator is None else generator.superoperator.toarray()
    for pair in generator.sandwiches():
        left, right = (eye if side is None else side.toarray() for side in pair)
        total = total + np.kron(right.T, left)
    return total


def ours(model, t):
    total, varying = superoperator(model.generator), model.varying(T)
    if varying is not None:
        f = varying.coefficients(np.array([t]))[:, 0]
        total = total + np.tensordot(f, list(map(superoperator, varying.parts)), 1)
    return total


def theirs(H, c_ops, options):
    H = qt.QobjEvo(H, **options)
    total = H if H.issuper else -1j * (qt.spre(H) - qt.spost(H.dag()))
    for operator in (qt.QobjEvo(each, **options) for each in c_ops or []):
        total = total + (operator if operator.issuper else qt.lindblad_dissipator(operator))
    return total


def final(liouvillian, model, c_ops=None, end=T):
    state = qt.mesolve(liouvillian, model.rho0, [0, end], c_ops, options=TIGHT).final_state
    return qt.expect(model.target, state).real


@pytest.mark.parametrize("name", CASES)
def test_each_form_has_qutips_generator_and_efficiency(name, tmp_path):
    H, c_ops, options = CASES[name]
    model, expected = qh.TransportModel(H, c_ops, START, END, **options), theirs(*CASES[name])
    copies = [model, pickle.loads(cloudpickle.dumps(model)), model.replace(c_ops=model.c_ops)]
    if any(word in name for word in UNSAVED):
        with pytest.raises(ValueError, match="function"):
            qh.save(model, tmp_path / "model.npz")
    else:
        qh.save(model, tmp_path / "model.npz")
        copies.append(qh.load(tmp_path / "model.npz"))
    for t in 0, 0.31, 1.7:
        for each in copies:
            np.testing.assert_allclose(ours(each, t), expected(t).full(), atol=1e-10)
    assert model.is_constant == (name in CONSTANT)

    assert qh.ControlProblem(model, T, 1, 1).efficiency() == pytest.approx(
        final(expected, model), abs=1e-7
    )
    problem = qh.ControlProblem(model, T, 2, 1, edges=[(0, 2)])
    pulse = problem.pulse([[0.7, -0.4]])
    assert final(pulse.liouvillian(model), model) == pytest.approx(
        problem.efficiency(pulse), abs=1e-7
    )


@pytest.mark.parametrize("name", ["full Redfield", "decay", "varying array", "varying Liouvillian"])
def test_disorder_and_baths_work_on_each_form(name):
    H, c_ops, options = CASES[name]
    model = qh.TransportModel(H, c_ops, START, END, **options)
    environment = qt.ExponentialBosonicEnvironment([0.3], [1.0], [-0.1], [1.0])
    ensemble = qh.with_baths(qh.disordered(model, 0.5, 2), (environment, H1), depth=2)
    plain = qh.disordered(qh.TransportModel(0 * N, [], START, END), 0.5, 2)
    expected = []
    for sample in plain.models:
        liouvillian = theirs(H, c_ops, options) + qt.liouvillian(sample.H)
        solver = qt.solver.heom.HEOMSolver(
            liouvillian, (environment, H1), 2, options=TIGHT | {"progress_bar": False}
        )
        expected.append(qt.expect(END.proj(), solver.run(START.proj(), [0, T]).final_state).real)
    found = qh.ControlProblem(ensemble, T, 1, 1).efficiency()
    assert found == pytest.approx(np.mean(expected), abs=1e-7)
    own = ensemble.models[1].heom_solver(options=TIGHT).run(model.rho0, [0, T]).final_state
    assert qt.expect(model.target, own).real == pytest.approx(expected[1], abs=1e-7)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(2, 4), st.sampled_from([1e-9, 1, 1e12]), st.booleans())
def test_a_superoperator_is_taken_apart_exactly(seed, size, scale, is_lindblad):
    rng, eye = np.random.default_rng(seed), np.eye(size)
    K, L, M = (rng.normal(size=(3, size, size, 2)) @ [1, 1j]) * (rng.random((3, size, size)) < 0.6)
    S = 0
    for jump, rate in (L, 1), (M, 1 if is_lindblad else -0.3):
        left = -1j * (K + K.conj().T) - rate * jump.conj().T @ jump / 2
        S = S + rate * np.kron(jump.conj(), jump) + np.kron(eye, left) + np.kron(left.conj(), eye)
    liouvillian = qt.Qobj(scale * S, dims=[[[size]] * 2] * 2)
    generator = qh.TransportModel(liouvillian, [], qt.basis(size, 0), eye).generator
    np.testing.assert_allclose(superoperator(generator) / scale, S, atol=1e-11)
    assert generator.decay is None
    assert generator.superoperator is None or not is_lindblad


def test_a_site_network_is_recognised_in_any_form():
    model = network(is_complex=True)
    projectors = [[qt.fock_dm(6, site), SPECTRUM[0][1]] for site in model.sites]
    forms = {
        "site": [qt.liouvillian(model.H, model.c_ops), []],
        "general": [redfield(model.H, projectors, model.c_ops, -1), []],
        None: [lambda t: np.cos(t) * model.H, model.c_ops],
    }
    for backend, drift in forms.items():
        problem = qh.ControlProblem(qh.TransportModel(*drift, model.rho0, model.target), 1, 4, 1)
        assert problem.model.sites == model.sites and len(problem.edges) == 6
        assert backend in (None, problem.evaluator.name)


@pytest.mark.parametrize(
    "coefficient, jumps",
    [
        ("(t > 0.7) * (t < 0.70001)", [0.7, 0.70001]),
        (lambda t: np.sin(t) + (0.3 < t < 0.305), [0.3, 0.305]),
        (lambda t: np.sin(40 * t), []),
    ],
)
def test_jumps_are_found(coefficient, jumps):
    found = qh.TransportModel([H0, [H1, coefficient]], [], START, END).varying(T).breakpoints
    np.testing.assert_allclose(found, jumps, atol=1e-12)


@pytest.mark.parametrize(
    "coefficient",
    ["w * (1 < t < 1 + pi / (2 * w))", lambda t, w: w * (1 < t < 1 + np.pi / (2 * w))],
)
def test_a_brief_kick_in_one_slot_is_followed(coefficient):
    kick = [qt.sigmax(), coefficient]
    model = qh.TransportModel(kick, [], qt.basis(2, 0), qt.basis(2, 1), args={"w": 2e3})
    assert qh.ControlProblem(model, 10, 1, 1).efficiency() == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "a[1] * sin(w*t)**2 - erf(t)",
        "np.heaviside(t - 1, 0.5) * spe.j0(t)",
        "max(t, 1) % 0.7",
        "0.2 < t <= 1 or -w",
        "norm(exp(1j * t) + 1) / asinh(w)",
        "(t > 1) + (t > 0.5) - (not t)",
    ],
)
def test_a_formula_means_what_it_does_to_qutip(text):
    args = {"a": [1, 2], "w": 3}
    expected = [qt.coefficient(text, args=args)(t) for t in TIMES]
    np.testing.assert_allclose(Formula(text, args).values(TIMES), expected, atol=1e-14)


@pytest.mark.parametrize(
    "text", ["print(t)", "np.load(t)", "t.real", "np.sin(t, t)", "'a' * 3", "[t]", "-" * 9000 + "t"]
)
def test_a_formula_is_nothing_but_arithmetic(text):
    with pytest.raises(ValueError, match="not plain arithmetic"):
        Formula(text, {})


def test_a_jump_with_a_polynomial_of_the_users_own_is_squared_exactly():
    hump = PPoly([[-1], [2], [0]], [0, 2])  # t (2 − t), which is zero at both its knots
    model = qh.TransportModel(0 * N, [[A, hump]], qt.basis(3, 1), N)
    assert qh.ControlProblem(model, T, 1, 1).efficiency() == pytest.approx(np.exp(-16 / 15))


def test_samples_share_what_varies_even_after_loading(tmp_path):
    model = qh.TransportModel([H0, [H1, "sin(t)"]], [A], START, END)
    qh.save(qh.disordered(model, 1.0, 3), tmp_path / "ensemble.npz")
    for ensemble in qh.disordered(model, 1.0, 3), qh.load(tmp_path / "ensemble.npz"):
        assert len({id(sample.varying(T)) for sample in ensemble.models}) == 1


def test_args_can_be_replaced_and_still_reach_qutips_solvers():
    model = qh.TransportModel([H0, [H1, "cos(w*t)"]], [], START, END, args={"w": 1})
    expected = H0 + np.cos(3) * H1
    assert model.replace(args={"w": 3}).H(1) == qt.QobjEvo(model.H, {"w": 3})(1) == expected


@pytest.mark.parametrize(
    "H, c_ops, options, message",
    [
        (H0 + 0.1j * N, [], {}, r"H must be Hermitian.*entry \(2,2\).*sign of the decay"),
        (H0 + A, [], {}, "H must be Hermitian"),
        ([H0, [A, "sin(t)"]], [], {}, "H, at t = .* must be Hermitian"),
        ([H0, [H1, "exp(1j*t)"]], [], {}, "must be Hermitian"),
        (qt.spre(H0), [], {}, "H does not keep the density matrix Hermitian"),
        (H0, [[qt.spre(H1), "t"]], {}, r"c_ops\[0\], at t = .* does not keep"),
        (qt.to_super(H0.expm()), [], {}, "not a propagator"),
        (H0, [qt.sprepost(A, A.dag())], {}, r"H with c_ops\[0\].*adds some"),
        (qt.to_choi(qt.liouvillian(H0)), [], {}, "'choi' representation"),
        (qt.bloch_redfield_tensor(H0, SPECTRUM), [], {}, "fock_basis=True"),
        (H0, [qt.liouvillian(qt.sigmax())], {}, r"c_ops\[0\] has dims"),
        ([H0, [qt.sigmax(), "t"]], [], {}, "H must be.*its terms have the dims"),
        ([H0, [H1, "cos(w*t)"]], [], {}, "'w'.*args="),
        (H0, [[A, WAVE]], {}, r"c_ops\[0\].*tlist="),
        ([H0, [H1, "1/t"]], [], {}, "finite"),
        ([H0, [H1, lambda t, s: 1]], [], {"args": {"s": qt.MESolver.StateFeedback()}}, "feedback"),
        (H0, [], {"args": {"w": 1}}, "args is given"),
        (RAMP, [], {"tlist": TIMES}, "tlist is given"),
    ],
)
def test_bad_input(H, c_ops, options, message):
    with pytest.raises(ValueError, match=message):
        qh.TransportModel(H, c_ops, START, END, **options)


def test_a_slip_that_comes_late_is_refused_once_the_duration_is_known():
    model = qh.TransportModel([H0, [A, lambda t: float(t > 100)]], [], START, END)
    assert qh.ControlProblem(model, 99, 1, 1).efficiency() > 0
    with pytest.raises(ValueError, match=r"H, at t = 1\d\d.* must be Hermitian"):
        qh.ControlProblem(model, 200, 1, 1).efficiency()
