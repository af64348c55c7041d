import laboratory
import numpy as np
import pytest
import qutip as qt
from hypothesis import given, settings
from hypothesis import strategies as st
from references import mesolve_efficiency, network

import qutip_hodge as qh
from qutip_hodge.analysis.findings import Cancellation, Gathering, Resonance


def result_of(problem, u):
    return qh.grape(problem, u, ascent_steps=0, max_iterations=0, num_cpus=1)


def found(why, kind):
    return [each for each in why.findings if isinstance(each, kind)]


def mixed_problem(model, goal):
    hop = qt.projection(5, 1, 3)
    controls = {"laser": qh.Control(hop, "complex"), "noise": qh.Control(hop.dag() * hop, "rate")}
    return qh.ControlProblem(model, 0.8, 5, 3, [(1, 2), (2, 2)], controls=controls, goal=goal)


def mixed_amplitudes(seed):
    u = np.random.default_rng(seed).uniform(0, 2, (5, 5))
    return u[:4] + 1j * np.outer([0, 0, 1, 0], u[4])


MODELS = {
    "plain": lambda: network(3),
    "disordered": lambda: qh.disordered(network(3), 1.0, samples=3),
    "bath": lambda: qh.with_baths(
        network(3), qt.DrudeLorentzEnvironment(T=20, lam=0.05, gamma=6), 3, matsubara_terms=0
    ),
}


@pytest.mark.filterwarnings("ignore:The (hierarchy|bath)")
@pytest.mark.parametrize("goal", ["final", "mean", "steady"])
@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_of_model_control_and_goal(kind, goal, tmp_path):
    problem, u = mixed_problem(MODELS[kind](), goal), mixed_amplitudes(0)
    why = qh.explain(result_of(problem, u), under={"other": network(3, seed=1)})
    assert why.gain.shape == u.shape and why.gain.dtype == float
    assert why.gain.sum() == pytest.approx(problem.efficiency(u) - problem.efficiency(), abs=1e-8)
    for row, key in enumerate(problem.controls):
        assert why.without[key] == pytest.approx(problem.efficiency(u * (np.c_[:4] != row)))
    other = problem.replace(model=network(3, seed=1))
    assert why.under == pytest.approx({"other": other.efficiency(u)})
    assert why.uncontrolled_under == pytest.approx({"other": other.efficiency()})
    assert why.amplitude_errors[0.1] == pytest.approx(problem.efficiency(1.1 * u))
    assert why.timing_errors[-0.05] == pytest.approx(problem.replace(T=0.76).efficiency(u))
    arrived = sum(amount for nodes, amount in why.routes if nodes[-1] == 4)
    assert arrived + sum(why.lost.values()) == pytest.approx(1, abs=1e-7)
    if goal != "mean":
        assert arrived == pytest.approx(why.efficiency, abs=1e-7)
    qh.save(why, tmp_path / "why.npz")
    assert str(qh.load(tmp_path / "why.npz")) == str(why)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.integers(0, 99), st.integers(1, 4), st.sampled_from(["final", "mean"]))
def test_the_gain_so_far_is_that_of_the_pulse_cut_off(seed, cut, goal):
    problem, u = mixed_problem(network(3, seed), goal), mixed_amplitudes(seed)
    gain = qh.explain(result_of(problem, u)).gain
    expected = problem.efficiency(u * (np.arange(5) < cut)) - problem.efficiency()
    assert gain[:, :cut].sum() == pytest.approx(expected, abs=1e-8)


def test_a_swap_and_a_cancelled_coupling_are_found_and_told():
    """Half a Rabi cycle fills the trap site, and then the drive cuts it off from the source."""
    model = qh.site_network([[0, 0.1], [0.1, 0]], 1, {2: 0.5}, labels=["left", "right"])
    u = np.full((1, 100), -0.1)
    u[0, :2] = np.pi / 2 / 0.16 - 0.1
    result = result_of(qh.ControlProblem(model, 8, 100, 10), u)
    why = qh.explain(result)
    (gathering,), (cancellation,) = found(why, Gathering), found(why, Cancellation)
    assert (gathering.node, gathering.onward) == (2, 3)
    assert (gathering.time, gathering.share) == pytest.approx((0.16, 1), abs=0.01)
    assert (cancellation.mean, cancellation.static, cancellation.end) == pytest.approx(
        (-0.1, 0.1, 8)
    )
    assert not found(why, Resonance)
    assert why.routes[0] == ((1, 2, 3), pytest.approx(mesolve_efficiency(model, result.pulse)))
    text = " ".join(str(why).split())
    assert "on right by t = 0.16" in text and "cancels it" in text and "left → right → sink" in text


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
@pytest.mark.parametrize("frequency, is_resonant", [(10, True), (6, False), (-10, False)])
def test_a_resonance_is_found_only_at_the_gap(frequency, is_resonant, scale):
    model = qh.TransportModel(10 * scale * qt.num(2), [], qt.basis(2, 0), qt.basis(2, 1))
    controls = {"field": qh.Control(qt.create(2), "complex")}
    problem = qh.ControlProblem(model, 5 / scale, 100, scale, controls=controls)
    u = 0.3 * scale * np.exp(-1j * frequency * np.linspace(0.025, 4.975, 100))[None]
    why = qh.explain(result_of(problem, u))
    assert ("oscillates" in str(why)) == is_resonant
    for resonance in found(why, Resonance):
        assert resonance.nodes == (0, 1)
        assert (resonance.frequency, resonance.gap) == pytest.approx([10 * scale] * 2, rel=0.02)


def test_routes_between_nodes():
    model, couplers = laboratory.qubit_chain((0, 0, 0), excitations=1)
    problem = qh.ControlProblem(model, 40, 2, 0.1, controls=couplers, u_min=0)
    why = qh.explain(result_of(problem, np.pi / 40 * np.eye(2)))
    assert why.routes[0] == (("q1", "q2", "q3"), pytest.approx(why.efficiency))
    assert set(why.lost) == {"q1", "q2", "out"}
    assert why.lost["out"] == pytest.approx(1 - np.exp(-40 / 20_000))
    assert "g12 and g23 alike" in str(why)


def test_several_excitations_are_counted_and_not_given_as_shares():
    a = [qt.expand_operator(qt.destroy(2), [2, 2, 2], site) for site in range(3)]
    nodes = {name: x.dag() * x for name, x in zip("abc", a, strict=True)}
    rho0 = qt.tensor([qt.qdiags([1 - full, full]) for full in (0.75, 0.5, 0.1)])
    model = qh.TransportModel(nodes["a"], [], rho0, nodes["c"], nodes=nodes)
    problem = qh.ControlProblem(model, 1, 1, 1, controls={"shift": nodes["b"]})
    said = " ".join(str(qh.explain(result_of(problem, [[0.0]]))).split())
    assert "1.25 excitations end on a (0.75) and b (0.5)." in said


def test_a_steady_current_is_a_loop_or_runs_from_in_to_out():
    chain = qh.ControlProblem(laboratory.fed_chain(), 2, 1, 1, [(3, 4)], goal="steady")
    why = qh.explain(result_of(chain, [[0.4]]))
    assert why.routes == [((0, 1, 2, 3, 4, 0), pytest.approx(2 * why.efficiency))]

    H, c_ops, nodes = laboratory.xx_chain(3, 0.5)
    model = qh.TransportModel(H, c_ops, qt.basis([2] * 3), nodes["s3"], nodes=nodes)
    spins = qh.ControlProblem(model, 2, 1, 1, controls={"shift": nodes["s2"]}, goal="steady")
    why = qh.explain(result_of(spins, [[0.0]]))
    assert why.routes[0] == (("in", "s1", "s2", "s3", "out"), pytest.approx(2 * 2 / 6))
    assert set(why.lost) == {"s1", "s2"}


def test_harm_in_another_model_is_told_and_names_stay_text():
    good, bad = (qh.site_network([[0, J], [J, 0]], 1, {2: 1}) for J in (0.1, -1))
    why = qh.explain(result_of(qh.ControlProblem(good, 3, 1, 1), [[1]]), {"<b>\x1b": bad})
    assert "Under <b>\\x1b it LOWERS" in " ".join(str(why).split())
    assert "<b>\\x1b" not in why._repr_html_() and "&lt;b&gt;" in why._repr_html_()


def test_a_result_with_no_control():
    problem = qh.ControlProblem(network(3), 1, 4, 1)
    why = qh.explain(qh.select_edges(problem, target_efficiency=0, num_cpus=1))
    assert why.gain.shape == (0, 4) and "leaves" in str(why)


@pytest.mark.parametrize(
    "under, message",
    [
        ([network(3)], "dict of models by name"),
        ({"warm": 3}, r"under\['warm'\] must be a TransportModel"),
        ({"small": network(2)}, r"does not fit under\['small'\]"),
    ],
)
def test_bad_input(under, message):
    result = result_of(qh.ControlProblem(network(3), 1, 2, 1), np.ones((3, 2)))
    with pytest.raises(ValueError, match=message):
        qh.explain(result, under)
    with pytest.raises(ValueError, match="one optimisation"):
        qh.explain(result.pulse)
