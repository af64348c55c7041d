import copy
import pickle

import numpy as np
import pytest
import qutip as qt
from allowed import ARCH, CONTROLS, MIDDLES, SLOTS, assert_allowed, mixed_problem, three_sites

import qutip_hodge as qh
from qutip_hodge.control.objective import slopes
from qutip_hodge.control.settings import Settings

BY_NAME = {(1, 3): 1.0, "tilt": 2.0, "beam": 3.0, "noise": 4.0}
SPIKE = np.where(np.arange(SLOTS) == 9, 1.0, 0)


def test_controls_come_after_the_edges_and_bring_none_by_default():
    assert mixed_problem().controls == ((1, 3), "tilt", "beam", "noise")
    alone = mixed_problem(edges=None, u_max=1)
    assert (alone.edges, alone.controls) == ((), tuple(CONTROLS))
    assert "tilt beam (complex) noise (rate)" in repr(alone)


def test_u_min_is_minus_u_max_or_zero_for_a_rate_and_follows_u_max():
    problem = mixed_problem(u_max=BY_NAME, u_min={"tilt": 0.5})
    assert problem.lower.ravel().tolist() == [-1, 0.5, -3, 0]
    assert problem.replace(u_max=7).lower.ravel().tolist() == [-7, 0.5, -7, 0]
    assert problem.rest().amplitudes[:, 3].tolist() == [0, 0.5, 0, 0]


@pytest.mark.parametrize("u_min", [{"noise": 0.5, (3, 1): -0.2}, [-0.2, -2, -3, 0.5]])
def test_restrict_and_replace_take_names_and_pairs_and_keep_their_bounds(u_min):
    problem = mixed_problem(u_max=BY_NAME, u_min=u_min, goal="mean", max_fluence=9)
    for few in problem.restrict(["noise", (3, 1)]), problem.replace(controls=[(1, 3), "noise"]):
        assert (few.controls, few.goal, few.max_fluence) == (((1, 3), "noise"), "mean", 9)
        assert np.hstack([few.lower, few.upper]).tolist() == [[-0.2, 1], [0.5, 4]]
    assert problem.replace(edges=None).controls == tuple(CONTROLS)
    assert problem.replace(controls=None).controls == ((1, 3),)
    assert problem.replace(controls={"tilt": CONTROLS["tilt"]}).upper.tolist() == [[1], [2]]
    off = problem.restrict(["beam"])
    assert off.efficiency(off.rest()) == pytest.approx(problem.efficiency(), abs=1e-12)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"controls": {"up": qt.projection(5, 1, 2)}}, "'up' must be Hermitian"),
        ({"controls": {"z": qt.sigmaz()}}, "'z' has dims"),
        ({"controls": [("a", CONTROLS["tilt"])] * 2}, "'a' is repeated"),
        ({"controls": [CONTROLS["tilt"]]}, "controls must be a dict"),
        ({"controls": {}, "edges": None}, "controls is empty"),
        ({"goal": "best"}, "goal must be one of"),
        ({"u_min": {"tilt": 0.6}}, "u_min is above u_max for 'tilt'"),
        ({"u_min": {"noise": -0.1}}, "negative for 'noise', but a rate is never negative"),
        ({"u_min": {"beam": 0.1}}, "no meaning for 'beam'"),
        ({"u_min": {"tlit": 0}}, "u_min has a bound for 'tlit'"),
        ({"u_min": {(1, 2): 0}}, r"u_min has a bound for \(1,2\)"),
        ({"u_min": {"tilt": [0, 0]}}, "gives 'tilt' the shape"),
        ({"u_min": {"tilt": np.nan}}, "u_min of 'tilt' must be finite"),
        ({"u_min": np.zeros(3)}, "u_min must be one number"),
        ({"u_max": {"tilt": 1}}, r"no bound for \(1,3\) 'beam' 'noise'"),
        ({"u_max": BY_NAME | {"noise": -1}}, "u_max must not be negative.*'noise'"),
        ({"u_max": BY_NAME | {"beam": -1}}, "u_max must not be negative.*'beam'"),
        ({"u_min": {"noise": 0.1}, "zero_ends": True}, "No pulse.*ends of 'noise'"),
        ({"u_min": {"noise": 1}, "max_fluence": 1.9}, "No pulse.*'noise' need a fluence of 2,"),
        ({"u_min": {"noise": SPIKE}, "max_fluence": 0.1, "bandwidth": 9}, "No pulse.*'noise' need"),
        (
            {"u_min": {"noise": SPIKE}, "u_max": 0.1 + SPIKE, "bandwidth": 9},
            "No pulse.*within the bandwidth.*for 'noise'\\.",
        ),
    ],
)
def test_bad_controls_and_limits_are_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        mixed_problem(**changes)


def test_bad_names_and_amplitudes_are_refused_by_name():
    problem = mixed_problem()
    for items, message in (["bean"], "no control 'bean'"), (["beam"] * 2, "'beam' is repeated"):
        with pytest.raises(ValueError, match=message):
            problem.restrict(items)
    with pytest.raises(ValueError, match="negative for 'noise'"):
        problem.efficiency(-np.ones((4, SLOTS)))
    with pytest.raises(ValueError, match=r"real for \(1,3\) 'tilt' 'noise'"):
        problem.efficiency(np.full((4, SLOTS), 1j))
    other = mixed_problem(controls=CONTROLS | {"tilt": 2 * CONTROLS["tilt"]}).pulse()
    for call in problem.efficiency, lambda pulse: qh.grape(problem, pulse):
        with pytest.raises(ValueError, match="'tilt' has another operator"):
            call(other)


def test_limits_that_one_pulse_just_meets_give_that_pulse():
    problem = mixed_problem(u_min={"noise": 1}, max_fluence=2)
    result = qh.grape(problem, max_iterations=5)
    np.testing.assert_array_equal(result.pulse.amplitudes, problem.rest().amplitudes)


def test_a_problem_cannot_be_edited_in_place():
    u_max, u_min, controls = np.ones(SLOTS), {"tilt": np.zeros(SLOTS)}, dict(CONTROLS)
    made = mixed_problem(u_max=u_max, u_min=u_min, controls=controls)
    u_max[:], u_min["tilt"][:] = 5, -5
    controls.clear()
    for problem in made, copy.deepcopy(made), pickle.loads(pickle.dumps(made)):
        assert (problem.upper.max(), problem.lower[1].min(), len(problem.controls)) == (1, 0, 4)
        for name in "T", "model", "u_max", "goal", "controls", "max_fluence":
            with pytest.raises(AttributeError, match=f"replace\\({name}="):
                setattr(problem, name, 4)
        for held in problem.u_max, problem.u_min, problem.u_min["tilt"], problem.control_set.named:
            with pytest.raises(ValueError, match=r"read-only|in place"):
                held[0] = 2


def test_a_coarse_problem_has_the_mean_bounds_and_can_be_met():
    problem = mixed_problem("arched", u_max=1 + MIDDLES, zero_ends=True, max_fluence=0.04)
    coarse = problem.coarsened(6)
    np.testing.assert_allclose(coarse.upper[0], (1 + MIDDLES).reshape(6, 4).mean(axis=1))
    assert coarse.lower[1, 2] == pytest.approx(0.2 * ARCH[8:12].mean())
    assert_allowed(coarse, coarse.rest())


def test_a_problem_on_some_sites_keeps_the_controls_that_act_there():
    problem = mixed_problem(u_max=BY_NAME, u_min={(1, 3): 0.1, "noise": 0.3})
    part, back = problem.on_sites(three_sites().stand_in(sites=[3, 1]), [3, 1])
    assert back == {(1, 2): (1, 3), "tilt": "tilt"}
    assert np.hstack([part.lower, part.upper]).tolist() == [[0.1, 1], [-2, 2]]
    assert part.control_set.named["tilt"].operator.diag().tolist() == [0, -3, 3, 0]


def test_a_slope_promises_only_what_the_bounds_allow():
    problem = mixed_problem(slots=1)
    gradient = problem.efficiency_and_gradient()[1].real
    blocked = {"u_max": [0, 0.5, 1.5, 2], "u_min": {(1, 3): -1}}
    one_sided = problem.replace(**blocked if gradient[0] > 0 else {"u_min": {(1, 3): 0}})
    free, held = (slopes(each, None, Settings()) for each in (problem, one_sided))
    assert free[0] > 0 == held[0]
    np.testing.assert_allclose(held[1:], free[1:], rtol=1e-9)
