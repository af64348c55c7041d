import inspect
import itertools
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import qutip as qt
from matplotlib import pyplot

import qutip_hodge as qh
from qutip_hodge._base import records

KEPT = Path(__file__).with_name("saved")
PAGE = Path(__file__).resolve().parents[2] / "docs" / "saved-files.md"
WRITER = runpy.run_path(str(KEPT / "write.py"))
X, Z = qt.sigmax(), qt.sigmaz()
ONLY_IN_CHECKPOINTS = {"Run", "Settings"}


@pytest.fixture(scope="module")
def everything():
    return WRITER["everything"]()


@pytest.fixture(scope="module")
def kept():
    return qh.load(KEPT / "version-1.npz")


def header_of(path):
    with np.load(path) as file:
        return json.loads(file["header"].tobytes())


def assert_same(found, expected, where="value"):
    """Compare through public attributes, so that one left out of a file shows."""
    if isinstance(expected, np.generic):
        expected = expected.item()
    assert type(found) is type(expected), where
    if isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, where, strict=True)
    elif isinstance(expected, qt.Qobj):
        assert (found.dims, found.superrep) == (expected.dims, expected.superrep), where
        assert_same(found.full(), expected.full(), where)
    elif isinstance(expected, qt.QobjEvo):
        assert_same(found(0.7), expected(0.7), where)
    elif isinstance(expected, dict):
        assert list(found) == list(expected), where
        for key in expected:
            assert_same(found[key], expected[key], f"{where}[{key!r}]")
    elif isinstance(expected, list | tuple):
        assert_same(dict(enumerate(found)), dict(enumerate(expected)), where)
    elif type(expected).__module__.startswith("qutip_hodge"):
        kind = type(expected)
        fields = inspect.signature(kind).parameters
        own = [name for name in vars(expected) if not hasattr(kind, name)]  # and not cached
        for name in {*own, *fields}:
            if not name.startswith("_") and hasattr(expected, name):
                assert_same(getattr(found, name), getattr(expected, name), f"{where}.{name}")
        assert " at 0x" in str(expected) or str(found) == str(expected), where
    else:
        assert repr(found) == repr(expected), where


def test_everything_comes_back_bit_for_bit(everything, tmp_path):
    for name, value in everything.items():
        qh.save(value, tmp_path / "one.npz")
        assert_same(qh.load(tmp_path / "one.npz"), value, name)


def test_everything_has_one_of_each_public_class(everything):
    public = {getattr(qh, name) for name in qh.__all__}
    classes = {each for each in public if isinstance(each, type)} - {qh.JobError}
    assert classes <= set(map(type, everything.values()))


def test_what_was_loaded_computes_as_the_original(everything, tmp_path):
    qh.save(everything, tmp_path / "all.npz")
    loaded, u = qh.load(tmp_path / "all.npz"), everything["result"].pulse.amplitudes
    for name in [name for name in everything if "model" in name]:
        edges = list(itertools.combinations(everything[name].sites[-3:], 2))
        ours, theirs = (
            qh.ControlProblem(each[name], 0.5, 8, 15, edges) for each in (everything, loaded)
        )
        assert_same(theirs.efficiency_and_gradient(u), ours.efficiency_and_gradient(u), name)
    # The search takes a table only if it is that of the same problem.
    options = {"table": loaded["table"], "budget": 0, **WRITER["SHORT"]}
    found = qh.select_edges(everything["problem"], 1, **options)
    assert found.efficiency >= everything["table"][1].efficiency - 1e-12


def test_equal_arrays_come_back_apart_and_a_shared_model_is_kept_once(everything, tmp_path):
    qh.save([np.zeros(3), np.zeros(3), everything["table"]], tmp_path / "a.npz")
    first, second, table = qh.load(tmp_path / "a.npz")
    assert not np.shares_memory(first, second)
    assert table[1].problem.model is table.full.problem.model


def test_a_file_records_settings_seeds_and_versions(everything, tmp_path):
    qh.save(everything, tmp_path / "all.npz")
    libraries, loaded = header_of(tmp_path / "all.npz")["libraries"], qh.load(tmp_path / "all.npz")
    assert {"python", "qutip-qtrl", "scipy", "numba"} < set(libraries)
    for name, module in {"qutip-hodge": qh, "qutip": qt, "numpy": np}.items():
        assert libraries[name] == module.__version__
    results = [loaded["result"], loaded["table"][2], loaded["search"], loaded["random sets"].chosen]
    settings = [result.stats["settings"] for result in [*results, *loaded["front"]]]
    for each in [*settings, loaded["criteria"].settings]:
        assert (each["seed"], each["ascent_steps"], each["max_iterations"]) == (7, 2, 3)
    assert (loaded["disordered model"].disorder.seed, loaded["score"].seed) == (5, 9)


def test_the_page_lists_exactly_the_types_and_fields_that_are_written(everything, tmp_path):
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\| (`.*) \|$", PAGE.read_text("utf-8"), re.MULTILINE)
    documented = {kind: set(re.findall(r"`(\w+)`", fields)) for kind, fields in rows}
    for kind in "search_result", "simplified_result":
        documented[kind] |= documented["grape_result"]
    qh.save(everything, tmp_path / "all.npz")
    written = {}
    for record in header_of(tmp_path / "all.npz")["records"].values():
        written.setdefault(record["type"], set()).update(record["fields"])
    assert written == documented
    assert set(records.STORABLE) - set(documented) == ONLY_IN_CHECKPOINTS


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_names_no_class_and_no_module(version):
    text = json.dumps(header_of(KEPT / f"version-{version}.npz"))
    assert "qutip_hodge" not in text
    assert not [cls for cls in records.STORABLE.values() if f'"{cls.__name__}"' in text]


@pytest.mark.parametrize("version", [1, 2])
def test_a_kept_file_opens_with_every_field_as_it_was_written(version):
    path = KEPT / f"version-{version}.npz"
    header, kept = header_of(path), qh.load(path)
    assert header["version"] == version
    with np.load(path) as file:
        arrays = dict(file)

    def compare(value, tree):
        """Follow the format as its page gives it, with none of the package's code."""
        match tree:
            case {"record": name} if isinstance(value, qt.Qobj):
                fields = header["records"][name]["fields"]
                matrix = np.zeros(fields["shape"], complex)
                matrix[*arrays[fields["places"]["array"]]] = arrays[fields["values"]["array"]]
                assert value.full().tolist() == matrix.tolist()
                assert value.dims == fields["dims"] or "excitations" in str(fields["dims"])
            case {"record": name}:
                for field, item in header["records"][name]["fields"].items():
                    found = (
                        getattr(value, field) if version == 1 else records.arguments(value)[field]
                    )
                    compare(found, item)
            case {"array": name} | {"pairs": {"array": name}}:
                np.testing.assert_array_equal(value, arrays[name])
            case {"dict": pairs}:
                compare(list(value.items()), pairs)
            case {"complex": parts}:
                compare([value.real, value.imag], parts)
            case {"float": text}:
                assert str(value) == text
            case {"tuple": items} | [*items]:
                for each, item in zip(value, items, strict=True):
                    compare(each, item)
            case _:
                assert value == tree

    compare(kept, header["content"])
    assert_same(kept["plain"], WRITER["PLAIN"])


def test_version_1_still_prints_and_means_what_it_did(kept):
    for name in set(kept) - {"plain"}:
        assert "<table" in kept[name]._repr_html_(), name
    results = [kept[name] for name in kept if "result" in name]
    for result in [*results, *kept["table"].values(), *kept["front"], kept["search"]]:
        assert result.problem.efficiency(result.pulse) == pytest.approx(result.efficiency, abs=1e-9)
    assert (kept["site model"].sites, kept["general model"].sites) == (range(1, 4), range(4))
    assert kept["site model"].H[1, 2] == pytest.approx(-60 * qh.CM)
    flow = qh.integrated_current(kept["site model"], kept["pulse"])
    # By dense exponentials. The quadrature that wrote the file was 4e-9 off.
    assert flow["A", "C"] == pytest.approx(0.03072878426746, abs=1e-11)
    assert kept["flow"]["A", "C"] == pytest.approx(flow["A", "C"], abs=5e-9)


def test_what_version_1_saved_can_still_be_worked_with(kept, tmp_path):
    front = kept["front"]
    target = (front[0].efficiency + front[1].efficiency) / 2
    cheapest = front.least_fluence(target)
    assert cheapest.efficiency >= target
    assert cheapest.fluence < front[1].fluence
    more = qh.grape(kept["result"].problem, kept["result"].pulse, **WRITER["SHORT"])
    assert more.efficiency >= kept["result"].efficiency
    qh.save(kept, tmp_path / "again.npz")
    assert_same(qh.load(tmp_path / "again.npz"), kept)


def test_the_results_of_version_1s_command_can_be_searched_further_and_drawn():
    saved = qh.load(KEPT / "version-1-reduce.npz")
    table, problem = saved["table"], qh.ControlProblem(qh.fmo(), 0.5, 8, 100 * qh.CM)
    for result in *table.values(), *saved["searched"], saved["fewest"]:
        assert problem.efficiency(result.pulse) == pytest.approx(result.efficiency, abs=1e-9)
        assert f"{result.efficiency:.6f}" in str(result)
    found = qh.select_edges(problem, 2, table=table, budget=0, **WRITER["SHORT"])
    assert found.efficiency >= table[2].efficiency - 1e-12
    figure, _ = qh.plots.summary(table, saved["searched"])
    assert len(figure.axes) > 2
    pyplot.close(figure)


def test_a_restricted_space_opens_from_either_version(tmp_path):
    old = qh.load(KEPT / "version-1-restricted.npz")
    qh.save(old, tmp_path / "new.npz")
    for result in old, qh.load(tmp_path / "new.npz"):
        model, pulse = result.problem.model, result.pulse
        assert result.problem.efficiency(pulse) == pytest.approx(0.304157, abs=1e-6)
        state = qt.mesolve(pulse.hamiltonian(model), model.rho0, [0, 2], model.c_ops).final_state
        final = qt.enr_fock([2] * 4, 2, [0, 0, 1, 1])
        assert qt.expect(final.proj(), state) == pytest.approx(0.304157, abs=1e-5)


def test_version_2_still_means_what_it_did():
    kept = qh.load(KEPT / "version-2.npz")
    for result in kept["steady result"], kept["named search"], *kept["named table"].values():
        assert result.problem.efficiency(result.pulse) == pytest.approx(result.efficiency, abs=1e-9)
    assert kept["named pulse"].controls == ((1, 1), "coupler", "laser", "noise")
    assert kept["named pulse"].amplitudes[2].imag.any()
    for name, model in WRITER["laboratory_models"]().items():
        then, now = (qh.score_pulse(each, kept["named pulse"]).mean for each in (kept[name], model))
        assert then == pytest.approx(now, abs=1e-7), name
    flow = qh.integrated_current(kept["node model"], kept["named pulse"])
    assert flow["left", "right"] == pytest.approx(kept["node flow"]["left", "right"], abs=1e-9)


def model_with(H):
    return qh.TransportModel(H, [], qt.basis(2, 0), qt.basis(2, 1))


@pytest.mark.parametrize("H", [[X, [Z, lambda t: t]], lambda t: X + t * Z], ids=["term", "whole"])
def test_a_python_function_is_refused_before_anything_is_written(H, tmp_path):
    with pytest.raises(ValueError, match=r"Python function.* cannot be saved.*string"):
        qh.save([1, model_with(H)], tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


def test_a_table_that_holds_a_python_function_still_knows_its_problem():
    one, other = (
        qh.ControlProblem(model_with([X, [Z, function]]), 1, 4, 1, [(0, 1), (0, 0)])
        for function in (lambda t: t, lambda t: -t)
    )
    table = qh.top_k(one, [1], **WRITER["SHORT"])
    found = qh.select_edges(one.replace(), 1, table=table, **WRITER["SHORT"])
    assert found.efficiency >= table[1].efficiency - 1e-12
    with pytest.raises(ValueError, match="another problem"):
        qh.select_edges(other, 1, table=table)
