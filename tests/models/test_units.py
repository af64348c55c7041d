"""Every kind of model gives one efficiency in any unit of time, here and in QuTiP."""

import functools

import numpy as np
import pytest
import qutip as qt

import qutip_hodge as qh

TIMES = np.array([0, 0.2, 0.3, 1.1, 2, 3])


def dimer(s, **rates):
    return qh.site_network(s * np.array([[1, 0.5], [0.5, 0]]), 1, {2: s}, **rates)


def drude(s, **options):
    bath = qt.DrudeLorentzEnvironment(T=0.3 * s, lam=0.3 * s, gamma=s)
    return qh.with_baths(dimer(s), bath, 3, matsubara_terms=2, **options)


def underdamped(s):
    mode = qt.UnderDampedEnvironment(T=0.1 * s, lam=0.5 * s**1.5, gamma=0.4 * s, w0=1.5 * s)
    return qh.with_baths(dimer(s), (mode, dimer(1).H), 2, matsubara_terms=1, terminator=True)


def redfield(s):
    R = qt.bloch_redfield_tensor(
        dimer(1).H, [[qt.fock_dm(4, 1), lambda w: 0.2 * (w > 0)]], sec_cutoff=-1, fock_basis=True
    )
    return dimer(s).replace(H=s * R)


def arrays(s):
    terms = [[qt.fock_dm(4, 1), s * np.sin(TIMES)], [qt.fock_dm(4, 2), s * np.cos(TIMES)]]
    c_ops = [*dimer(s).c_ops, [qt.fock_dm(4, 1), np.sqrt(s * TIMES)]]
    return dimer(s).replace(H=[dimer(s).H, *terms], c_ops=c_ops, tlist=TIMES / s)


DIMER = dimer(1).H
KINDS = {
    "network": lambda s: dimer(s, dephasing=0.3 * s, recombination=0.1 * s),
    "disorder": lambda s: qh.disordered(dimer(s), s, 1, coupling_sigma=0.2 * s).models[0],
    "Drude–Lorentz": drude,
    "terminator": functools.partial(drude, terminator=True),
    "underdamped": underdamped,
    "Liouvillian": lambda s: dimer(s).replace(
        H=qt.liouvillian(dimer(s).H, dimer(s).c_ops), c_ops=[]
    ),
    "Redfield": redfield,
    "decay": lambda s: dimer(s).replace(H=dimer(s).H - 0.2j * s * qt.fock_dm(4, 1)),
    "arrays": arrays,
    "string": lambda s: dimer(s).replace(H=[dimer(1).H, "s * (1 + (s*t > 1))"], args={"s": s}),
    "function": lambda s: dimer(s).replace(H=lambda t: s * np.cos(s * t) * DIMER),
}


def pulse(s):
    noise = {"noise": qh.Control(qt.fock_dm(4, 2), "rate")}
    return qh.Pulse([(1, 2)], s * np.array([[0.5, -0.2, 0], [0, 0.1, 0.4]]), 3 / s, noise)


@pytest.mark.filterwarnings("ignore:This model loses probability")
@pytest.mark.parametrize("kind", KINDS)
def test_the_unit_of_time_does_not_matter(kind):
    expected = qh.score_pulse(KINDS[kind](1), pulse(1)).mean
    for s in 1e-9, 1e12:
        model, drive = KINDS[kind](s), pulse(s)
        assert qh.score_pulse(model, drive).mean == pytest.approx(expected, abs=1e-9), s
        make = model.heom_solver if model.has_baths else qt.MESolver
        options = drive.solver_options | {"normalize_output": False}
        solver = make(drive.liouvillian(model), options=options)
        state = solver.run(model.rho0, [0, drive.T]).final_state
        assert qt.expect(model.target, state).real == pytest.approx(expected, abs=1e-6), s


@pytest.mark.parametrize("s", [1e-9, 1, 1e12])
def test_a_drude_lorentz_dimer(s):
    assert qh.ControlProblem(drude(s), 3 / s, 1, s).efficiency() == pytest.approx(
        0.427753, abs=1e-6
    )
