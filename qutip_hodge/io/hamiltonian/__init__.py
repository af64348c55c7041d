"""Reading site Hamiltonians as people save them."""

from .reader import read_hamiltonian

__all__ = ["read_hamiltonian"]
