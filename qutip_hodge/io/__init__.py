"""Hamiltonian files, saved results, and exchange with qutip-qtrl."""
