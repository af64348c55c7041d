import io
import locale
import sys
from pathlib import Path

import pytest

import qutip_hodge as qh
from qutip_hodge._base.tables import Table, format_value, legible

KEPT = Path(__file__).parents[1] / "io" / "saved"


@pytest.fixture(scope="module")
def everything():
    return [each for path in KEPT.glob("version-?.npz") for each in qh.load(path).items()]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize("is_stdout", [True, False])
def test_everything_prints_in_a_narrow_encoding(everything, encoding, is_stdout, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    if is_stdout:
        monkeypatch.setattr(sys, "stdout", stream)
    else:  # as on Windows, where the console takes anything and open() gives Windows-1252
        monkeypatch.setattr(locale, "getpreferredencoding", lambda _: encoding)
    for name, value in everything:
        if name != "plain":
            print(value, [value], file=stream)
    stream.seek(0)
    printed = stream.read()
    assert "eta one level deeper" in printed
    assert "\\u" not in printed
    assert (stream.encoding, stream.errors) == (encoding, "strict")


def test_spelled_out_columns_stay_aligned_and_only_the_unfit_is_spelled(monkeypatch):
    monkeypatch.setattr(locale, "getpreferredencoding", lambda _: "utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert legible("Δt λ η₀ ± 1 é → 漢") == "Deltat lambda eta0 ± 1 é -> \\u6f22"
    table = Table("", ["η", "x"], [[1, 2]])
    assert table.text() == "eta  x\n  1  2"
    assert "η" in table.html() + table.csv()
    monkeypatch.setattr(sys, "stdout", io.StringIO())
    assert table.text() == "η  x\n1  2"


@pytest.mark.parametrize("value", [0.987654321, -0.0146208, 3.21987e-9, 6.54321e12])
def test_a_value_keeps_its_digits_in_any_unit(value):
    assert float(format_value(value)) == pytest.approx(value, rel=1e-4, abs=0)
    assert len(format_value(value)) < 13
