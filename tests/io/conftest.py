import pytest

from qutip_hodge.io.hamiltonian import read_hamiltonian


@pytest.fixture
def read(tmp_path):
    """A function that reads text or bytes as a Hamiltonian file."""

    def read(content, unit="cm-1", reader=read_hamiltonian, **options):
        path = tmp_path / "h.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path, unit, **options)

    return read
