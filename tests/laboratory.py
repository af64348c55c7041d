"""Systems of the kinds that laboratories have. Each gives a model and its named controls."""

import numpy as np
import qutip as qt

import qutip_hodge as qh

MHZ = 2 * np.pi / 1000  # in rad/ns
# One component of each pigment's transition dipole, made up for the test.
FIELD_COUPLINGS = (2.119, -2.083, -3.972, 2.111, -2.361, 3.636, 2.850)


def on_qubit(operator, qubit, n):
    factors = [qt.qeye(2, dtype="csr")] * n
    factors[qubit] = operator.to("csr")
    return qt.tensor(factors)


def qubit_chain(detunings=(0, 1, -1, 0.5), excitations=2, nodes=True):
    """Excitations on the first qubits, wanted on the last; in ns, with a coupler on each bond."""
    n = len(detunings)
    lowering = [on_qubit(qt.destroy(2), qubit, n) for qubit in range(n)]
    numbers = {f"q{qubit + 1}": a.dag() * a for qubit, a in enumerate(lowering)}
    H = MHZ * sum(shift * number for shift, number in zip(detunings, numbers.values(), strict=True))
    c_ops = [np.sqrt(1 / 20_000) * a for a in lowering]
    c_ops += [np.sqrt(1 / 5000) * number for number in numbers.values()]
    bits = [1] * excitations + [0] * (n - excitations)
    start, end = qt.basis([2] * n, bits), qt.basis([2] * n, bits[::-1])
    hops = {f"g{q}{q + 1}": lowering[q - 1].dag() * lowering[q] for q in range(1, n)}
    model = qh.TransportModel(H, c_ops, start, end, **({"nodes": numbers} if nodes else {}))
    return model, {name: hop + hop.dag() for name, hop in hops.items()}


def lit_fmo():
    """FMO in its ground state, wanted on site 3, and the raising operator of a laser; in ps."""
    fmo = qh.fmo(dephasing=2.0)
    frame = qt.qdiags([0, *[200 * qh.CM] * 7, 0], 0)
    raising = np.zeros((9, 9))
    raising[1:8, 0] = FIELD_COUPLINGS
    model = qh.TransportModel(fmo.H - frame, fmo.c_ops, qt.basis(9, 0), qt.basis(9, 3))
    return model, {"laser": qh.Control(qt.Qobj(raising), "complex")}


def noisy_fmo():
    """Plenio and Huelga's FMO, New J. Phys. 10, 113019, in cm⁻¹, with each site's dephasing."""
    sites = qh.fmo().H.full()[1:-1, 1:-1] / qh.CM
    model = qh.site_network(sites, 1, {3: 20 / 1.88}, recombination=1 / 188)
    return model, {f"noise{n}": qh.Control(qt.fock_dm(9, n), "rate") for n in range(1, 8)}


def fed_chain(energies=(0, 6, 0, 6), pump=0.2, dephasing=0.1):
    """A chain that state 0 feeds and drains, with the outgoing current as its target."""
    n = len(energies)
    bonds = np.diag([0, *[1] * (n - 1)], 1)
    H = qt.Qobj(np.diag([0, *energies]) + bonds + bonds.T)
    c_ops = [np.sqrt(pump) * qt.projection(n + 1, 1, 0), qt.projection(n + 1, 0, n)]
    c_ops += [np.sqrt(dephasing) * qt.fock_dm(n + 1, site) for site in range(1, n + 1)]
    return qh.TransportModel(H, c_ops, qt.basis(n + 1, 0), qt.basis(n + 1, n))


def xx_chain(n, dephasing):
    """H, c_ops and the nodes of n spins, fed at the first and drained at the last."""
    lowering = [on_qubit(qt.destroy(2), spin, n) for spin in range(n)]
    hopping = sum(lowering[spin].dag() * lowering[spin + 1] for spin in range(n - 1))
    nodes = {f"s{spin + 1}": a.dag() * a for spin, a in enumerate(lowering)}
    c_ops = [lowering[0].dag(), lowering[-1], *(np.sqrt(dephasing) * n for n in nodes.values())]
    return hopping + hopping.dag(), c_ops, nodes
