"""Reading site Hamiltonians as people save them."""

from .reader import read_hamiltonian, read_trajectory

__all__ = ["read_hamiltonian", "read_trajectory"]
