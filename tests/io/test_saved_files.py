"""Writing safely, and files that cannot be opened."""

import errno
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import qutip as qt

import qutip_hodge as qh

PULSE = qh.Pulse([(1, 2)], [[1.0, 2.0, 3.0]], T=1.5)


@pytest.fixture
def path(tmp_path):
    qh.save(PULSE, tmp_path / "pulse.npz")
    return tmp_path / "pulse.npz"


def rewrite(path, change):
    with np.load(path) as file:
        arrays = dict(file)
    header = json.loads(arrays.pop("header").tobytes())
    (record,) = header["records"].values()
    change(header, record, arrays)
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def test_the_name_is_used_as_given(tmp_path):
    qh.save(PULSE, str(tmp_path / "pulse η.1"))
    assert os.listdir(tmp_path) == ["pulse η.1"]
    assert qh.load(str(tmp_path / "pulse η.1")).T == 1.5


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), ValueError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_write_that_fails_leaves_the_old_file_and_no_other(path, monkeypatch, fault, raised):
    def fail(file, **arrays):
        file.write(b"PK half a file")
        raise fault

    before = path.read_bytes()
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(raised):
        qh.save(qh.fmo(), path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_replacing_a_file_keeps_its_mode_and_links_to_it(path):
    path.chmod(0o640)
    link = path.with_name("latest.npz")
    link.symlink_to(path)
    qh.save([1], link)
    assert (qh.load(path), link.is_symlink(), path.stat().st_mode & 0o777) == ([1], True, 0o640)


@pytest.mark.parametrize(
    "value", [len, {1, 2}, np.array([None]), qt.QobjEvo(qt.sigmax()), [PULSE, object()]]
)
def test_a_value_that_would_need_pickle_is_refused(path, value):
    with pytest.raises(ValueError, match="cannot be saved"):
        qh.save(value, path)
    assert qh.load(path).T == 1.5


def test_a_value_that_contains_itself_is_refused(path):
    loop = []
    loop.append(loop)
    with pytest.raises(ValueError, match="contains itself"):
        qh.save(loop, path)


def test_bad_paths_are_refused(tmp_path):
    for bad in tmp_path, tmp_path / "absent" / "a.npz":
        with pytest.raises(ValueError, match="Cannot write"):
            qh.save(PULSE, bad)
        with pytest.raises(ValueError, match="Cannot read"):
            qh.load(bad)
    with pytest.raises(ValueError, match="path must be"):
        qh.save("a.npz", PULSE)


def test_a_file_cut_at_any_byte_is_called_truncated(path):
    for length in reversed(range(path.stat().st_size)):
        os.truncate(path, length)
        with pytest.raises(ValueError, match=r"pulse\.npz is truncated"):
            qh.load(path)


def test_a_changed_byte_is_never_misread(path):
    whole, refused = path.read_bytes(), 0
    for index in range(len(whole)):
        path.write_bytes(whole[:index] + bytes([whole[index] ^ 1]) + whole[index + 1 :])
        try:
            pulse = qh.load(path)
        except ValueError:
            refused += 1
        else:  # the byte was one that a zip file does not need, such as a date
            assert (pulse.edges, pulse.amplitudes.tolist(), pulse.T) == (
                ((1, 2),),
                [[1, 2, 3]],
                1.5,
            )
    assert refused > len(whole) / 2


@pytest.mark.parametrize(
    "write",
    [
        lambda file: file.write(b"1,2\n2,1\n"),
        lambda file: pickle.dump(PULSE, file),
        lambda file: np.save(file, np.eye(2)),
        lambda file: np.savez(file, H=np.eye(2)),
        lambda file: np.savez(file, header=np.eye(2)),
        lambda file: np.savez_compressed(file, header=np.eye(2)),
    ],
    ids=["text", "pickle", "npy", "npz", "npz with a header", "compressed npz"],
)
def test_a_foreign_file_is_refused(path, write):
    with path.open("wb") as file:
        write(file)
    with pytest.raises(ValueError, match=r"Give one written by save\(\)"):
        qh.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, *_: header.update(version=3), "format version 3.*Upgrade"),
        (lambda _, record, __: record.update(type="chirp"), "chirp.*Upgrade"),
        (lambda _, record, __: record["fields"].update(phase=1), "pulse.*Upgrade"),
        (lambda _, record, __: record["fields"].update(T=-1), "damaged.*T must be"),
        (lambda _, __, arrays: arrays.clear(), "damaged"),
    ],
    ids=["newer version", "new type", "new field", "bad value", "missing array"],
)
def test_a_newer_or_inconsistent_file_is_refused(path, change, message):
    rewrite(path, change)
    with pytest.raises(ValueError, match=message):
        qh.load(path)


def test_a_pickled_array_is_never_run(path):
    witness = path.with_name("unpickled")

    class Telltale:
        def __reduce__(self):
            return Path.touch, (witness,)

    rewrite(
        path, lambda _, __, arrays: arrays.update(dict.fromkeys(arrays, np.array([Telltale()])))
    )
    with pytest.raises(ValueError, match="pickles are never loaded"):
        qh.load(path)
    assert not witness.exists()


@pytest.mark.parametrize(
    "value", [np.empty((10**7, 0)), qt.QobjEvo([qt.sigmax(), [qt.sigmaz(), lambda t: t]])]
)
def test_what_could_not_be_opened_is_not_written(tmp_path, value):
    with pytest.raises(ValueError, match=r"could not be loaded again|cannot be saved"):
        qh.save([PULSE, value], tmp_path / "a.npz")
    assert not os.listdir(tmp_path)


RESTRICTED = qt.enr_destroy([2, 3, 2], 2)[1]


@pytest.mark.parametrize(
    "operator",
    [
        RESTRICTED,
        qt.enr_fock([2, 3, 2], 2, [0, 1, 1]),
        qt.enr_fock([2, 3, 2], 2, [0, 1, 1]).dag(),
        qt.enr_identity([2, 2], 2),
        qt.lindblad_dissipator(RESTRICTED),
        qt.operator_to_vector(RESTRICTED),
        RESTRICTED & qt.sigmax(),
        qt.qeye(10**5),
        1e-30 * qt.destroy(4),
    ],
    ids=lambda operator: str(operator.shape),
)
def test_an_operator_keeps_its_space_whatever_its_size(path, operator):
    qh.save(operator, path)
    loaded = qh.load(path)
    # QuTiP refuses to add operators whose spaces differ.
    assert not np.any((loaded - operator).to("csr").data.as_scipy().data)
    assert loaded.data.as_scipy().nnz > 0


def test_an_operator_that_claims_a_vast_space_is_refused_before_it_is_listed(path):
    qh.save(RESTRICTED, path)
    space = {"dict": [["levels", [2] * 200], ["excitations", 100]]}
    dims = {"dict": [["spaces", [space, space]]]}
    rewrite(path, lambda _, record, __: record["fields"].update(dims=dims))
    with pytest.raises(ValueError, match="larger than the operator"):
        qh.load(path)
