import copy
import itertools
import operator
import pickle

import numpy as np
import pytest
import qutip as qt

import qutip_hodge as qh

BATH = qt.ExponentialBosonicEnvironment([1.5], [2.0], [], [])
PLAIN = qh.chain(2).replace(nodes={"a": qt.fock_dm(4, 1), "b": qt.fock_dm(4, 2)})
MODELS = {
    "plain": PLAIN,
    "with baths": qh.with_baths(PLAIN, BATH, 1),
    "disordered": qh.disordered(PLAIN, 1.0, 2),
    "a sample": qh.disordered(PLAIN, 1.0, 2).models[0],
    "pickled": pickle.loads(pickle.dumps(PLAIN)),
    "copied": copy.deepcopy(PLAIN),
}
EDITS = [
    "model.H = 2 * model.H",
    "model.H *= 2",
    "del model.target",
    "model.labels = ()",
    "model.c_ops.append(model.H)",
    "model.c_ops += [model.H]",
    "model.c_ops[0] = model.H",
    "model.c_ops[0].data *= 2",
    "model.H.data = model.target.data",
    "model.H.dims = [[2, 2], [2, 2]]",
    "model.H.tidyup(100)",
    "model.H.unit(inplace=True)",
    "model.nodes['c'] = model.target",
    "model.nodes['a'].data *= 2",
]


def efficiency(model):
    return qh.ControlProblem(model, 1, 1, 1).efficiency()


@pytest.mark.parametrize("name", MODELS)
def test_an_edit_names_the_remedy_and_changes_nothing(name):
    model = MODELS[name]
    before = qt.liouvillian(model.H, model.c_ops)
    for edit in EDITS:
        with pytest.raises((AttributeError, ValueError), match=r"model\.replace"):
            exec(edit, {"model": model})
    for array in (
        model.H.data.as_scipy().data,
        model.rho0.data_as(copy=False).data,
        model.node_counts,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5
    assert qt.liouvillian(model.H, model.c_ops) == before


def test_replace_is_the_remedy_and_keeps_disorder_and_baths():
    fmo = qh.fmo()
    leaky = fmo.replace(c_ops=fmo.c_ops + [qt.projection(9, 0, 8)])  # noqa: RUF005
    assert qh.ControlProblem(leaky, 2, 1, 1).efficiency() == pytest.approx(0.035754, abs=1e-6)

    def dressed(model):
        return qh.with_baths(qh.disordered(model, 1.0, 2), BATH, 1)

    changed = efficiency(dressed(PLAIN).replace(H=PLAIN.H / 2))
    assert (
        changed == efficiency(dressed(PLAIN.replace(H=PLAIN.H / 2))) != efficiency(dressed(PLAIN))
    )
    with pytest.raises(ValueError, match="keyword of replace"):
        PLAIN.replace(T=1)


def test_copies_of_its_parts_can_be_edited():
    for c_ops in PLAIN.c_ops.copy(), copy.copy(PLAIN.c_ops), copy.deepcopy(PLAIN.c_ops):
        c_ops.append(PLAIN.H)
    for H in PLAIN.H.copy(), copy.deepcopy(PLAIN.H):
        assert H.unit(inplace=True).norm() == pytest.approx(1)
    assert PLAIN.H.norm() > 10


def test_later_changes_to_what_was_passed_do_not_reach_a_varying_model():
    w, args, wave = 1.0, {"a": np.ones(1)}, np.ones(4)
    terms = [[qt.sigmax(), lambda t, a: a[0] * w], [qt.sigmay(), wave], lambda t: w * qt.sigmaz()]
    H = qt.QobjEvo(terms, args, tlist=np.arange(4))
    model = qh.TransportModel(H, [], qt.basis(2, 0), qt.basis(2, 1))
    w, args["a"][0], wave[:] = 2.0, 2, 2
    H *= 2
    assert model.H(1) == qt.sigmax() + qt.sigmay() + qt.sigmaz()
    with pytest.raises(ValueError, match=r"model\.replace"):
        model.H.arguments(a=[3])


@pytest.mark.parametrize("varies", [False, True])
def test_its_operators_serve_qutips_solvers_and_are_left_as_they_were(varies):
    H = [qt.sigmax(), [qt.sigmaz(), "t"]] if varies else qt.sigmax()
    model = qh.TransportModel(H, [qt.sigmam()], qt.basis(2, 0), qt.basis(2, 1))
    H, c_ops, rho0, times = model.H, model.c_ops, model.rho0, [0, 0.5]
    expected, quiet = qh.ControlProblem(model, 0.5, 1, 1).efficiency(), {"progress_bar": False}
    whole = model.replace(H=qt.liouvillian(H), c_ops=c_ops)
    for state in (
        qt.mesolve(H, rho0, times, c_ops).final_state,
        qt.brmesolve(H, rho0, times, [], c_ops=c_ops).final_state,
        qt.propagator(H, 0.5, c_ops)(rho0),
        *(qt.MESolver(whole.H, whole.c_ops).run(rho0, times).final_state for _ in range(2)),
    ):
        assert qt.expect(model.target, state) == pytest.approx(expected, abs=1e-5)
    jumped = qt.mcsolve(H, qt.basis(2, 0), times, c_ops, e_ops=model.target, ntraj=2, options=quiet)
    assert 0 < jumped.expect[0][-1] <= 1
    assert varies or qt.steadystate(H, c_ops).tr() == pytest.approx(1)


def test_its_varying_operators_have_the_arithmetic_of_plain_ones():
    model = qh.TransportModel([qt.sigmax(), "1 + t"], [], qt.basis(2, 0), qt.basis(2, 1))
    others = qt.sigmam(), qt.QobjEvo([qt.sigmam(), lambda t: t]), model.H.dag() * qt.sigmam()
    operations = operator.add, operator.sub, operator.mul, operator.matmul, operator.and_
    for other, operation in itertools.product(others, operations):
        plain = qt.QobjEvo(model.H)
        assert operation(other, model.H)(2) == operation(other, plain)(2)
        assert operation(model.H, other)(2) == operation(plain, other)(2)


def test_pulses_and_controls_refuse_edits():
    control = qh.Control(qt.sigmax())
    pulse = pickle.loads(pickle.dumps(qh.Pulse([], [[1.0]], 1, {"x": control})))
    for edit in "pulse.T = 2", "pulse.operators.clear()", "control.kind = 'rate'":
        with pytest.raises((AttributeError, ValueError), match="Make a new"):
            exec(edit, {"pulse": pulse, "control": control})
    with pytest.raises(ValueError, match="read-only"):
        pulse.amplitudes[0] = 2
