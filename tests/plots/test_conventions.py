import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import qutip_hodge as qh
from qutip_hodge import plots

ONE_AXES = sorted(set(plots.__all__) - {"criteria", "dephasing_scan", "summary", "top_k"})
NEW_FIGURE = """
import sys, qutip_hodge as qh
from matplotlib.figure import Figure
pulse = qh.Pulse([(1, 2)], [[1, 2]], 1)
before = "matplotlib.pyplot" in sys.modules
qh.plots.pulse(pulse, fig=Figure())
assert ("matplotlib.pyplot" in sys.modules) == before
import matplotlib.pyplot as plt
plt.switch_backend("agg")
fig, ax = qh.plots.pulse(pulse)
assert fig is plt.gcf() and fig.axes == [ax]
"""


def render(fig):
    fig.savefig(io.BytesIO(), format="raw", dpi=30)


@pytest.mark.parametrize("name", plots.__all__)
def test_draws_in_the_figure_given_and_changes_no_setting(name, subjects, fig):
    before = matplotlib.rcParams.copy()
    returned, axes = getattr(plots, name)(subjects[name], fig=fig)
    render(fig)
    assert returned is fig
    assert all(ax in fig.axes and ax.get_xlabel() for ax in np.ravel(axes))
    assert dict.items(matplotlib.rcParams) == dict.items(before)


@pytest.mark.parametrize("name", ONE_AXES)
def test_draws_in_the_axes_given_and_leaves_the_figure_alone(name, subjects, fig):
    left, right = fig.subplots(1, 2)
    assert getattr(plots, name)(subjects[name], ax=right) == (fig, right)
    assert right.has_data() and not left.has_data()
    assert fig.axes == [left, right] and fig.get_layout_engine() is None


def test_pyplot_is_used_only_for_a_new_figure():
    done = subprocess.run([sys.executable, "-c", NEW_FIGURE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_chosen_size_stays_and_panels_fit_in_a_subfigure(small_table):
    fig = Figure(figsize=(9, 7))
    plots.convergence(small_table[1], fig=fig)
    assert tuple(fig.get_size_inches()) == (9, 7)
    top, _ = Figure().subfigures(2)
    returned, axes = plots.top_k(small_table, fig=top)
    assert returned is top and list(axes) == top.axes


@pytest.mark.parametrize("name", plots.__all__)
@pytest.mark.parametrize("wrong", [None, "fmo.npz", np.eye(2)], ids=["None", "str", "ndarray"])
def test_a_wrong_type_is_named_before_anything_is_drawn(name, wrong, fig):
    with pytest.raises(ValueError, match=f"must be a .*, but got {type(wrong).__name__}"):
        getattr(plots, name)(wrong, fig=fig)
    assert not fig.axes


def test_refuses_a_canvas_or_unit_that_will_not_do(small_table):
    pulse, used = small_table[1].pulse, Figure().add_subplot()
    for options, message in (
        ({"fig": used}, "fig must be a Figure"),
        ({"ax": Figure()}, "ax must be an? Axes"),
        ({"fig": Figure(), "ax": used}, "another figure"),
        ({"fig": used.figure}, "already has axes"),
        ({"time_unit": 1e-12}, "time_unit must be a name"),
    ):
        with pytest.raises(ValueError, match=message):
            plots.pulse(pulse, **options)


@pytest.mark.parametrize("name", ["network", "populations", "ranking"])
def test_labels_stay_text(name, fig):
    labels = ["loss", r"$\nonsense{$", "_b", "葉", "a" * 40 + "z", "sink"]
    chain = qh.chain(4)
    model = qh.TransportModel(chain.H, chain.c_ops, chain.rho0, chain.target, labels=labels)
    currents = qh.pulse_currents(model, T=1)
    ranking = qh.rank_edges(qh.ControlProblem(model, 1, 10, 1), "coupling")
    subject = {"network": currents.integrate(), "populations": currents, "ranking": ranking}[name]
    getattr(plots, name)(subject, fig=fig)
    render(fig)  # mathtext would fail here, and a missing glyph would warn
    drawn = " ".join(text.get_text() for text in fig.findobj(Text))
    assert r"$\nonsense{$" in drawn and "_b" in drawn and "aaaaaaa…aaaaaaaz" in drawn
