import numpy as np
import pytest
from numpy.testing import assert_allclose

import qutip_hodge as qh
from qutip_hodge import plots


def lanes(ax):
    """Each curve's values, as read from the ticks of its own lane, and its bins."""
    ticks = ax.get_yticks().reshape(-1, 3)
    lowest = float(ax.get_yticklabels()[0].get_text().replace("−", "-"))
    return {
        curve.get_label(): (curve.get_data().values - marks[0] + lowest, curve.get_data().edges)
        for curve, marks in zip(ax.patches, ticks, strict=True)
    }


@pytest.mark.parametrize(
    ("time_unit", "scale", "xlabel", "ylabel"),
    [
        ("ps", 1 / qh.CM, "Time (ps)", "Amplitude $u$ (cm$^{-1}$)"),
        ("ns", 1, "Time (ns)", "Amplitude $u$ (rad/ns)"),
        (None, 1, "Time", "Amplitude $u$"),
    ],
)
def test_curves_read_as_the_amplitudes_in_the_unit_named(time_unit, scale, xlabel, ylabel, fig):
    pulse = qh.Pulse([(2, 3), (1, 3)], [[1, -2, 3], [0.5, 0, -1]], T=6)
    _, ax = plots.pulse(pulse, time_unit=time_unit, fig=fig)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (xlabel, ylabel)
    for name, row in zip(["(2,3)", "(1,3)"], pulse.amplitudes, strict=True):
        values, times = lanes(ax)[name]
        assert_allclose(values, row * scale, atol=1e-12)
        assert_allclose(times, [0, 2, 4, 6])


def test_many_edges_are_a_map_of_the_strongest_with_zero_in_the_middle(fig):
    amplitudes = np.outer(np.arange(30), [1, -0.5])
    _, ax = plots.pulse(qh.Pulse([(0, n + 1) for n in range(30)], amplitudes, T=1), fig=fig)
    (image,) = ax.images
    assert_allclose(image.get_array(), amplitudes[6:] / qh.CM)
    assert image.norm(0.0) == 0.5
    assert ax.get_yticklabels()[0].get_text() == "(0,7)"
    assert ax.get_title("right") == "The 24 strongest of 30 edges"


def test_a_spectrum_peaks_at_each_tone_with_its_power(fig):
    times = np.arange(1000) * 0.01
    tones = [np.sin(200 * qh.CM * times), 0.1 * np.sin(120 * qh.CM * times)]
    _, ax = plots.spectrum(qh.Pulse([(1, 2), (1, 3)], tones, T=10), fig=fig)
    for name, frequency, decibels in ("(1,2)", 200, 0), ("(1,3)", 120, -20):
        power, bins = lanes(ax)[name]
        assert bins[power.argmax()] <= frequency <= bins[power.argmax() + 1]
        assert power.max() == pytest.approx(decibels, abs=0.3)
    assert 200 < ax.get_xlim()[1] < 400


@pytest.mark.parametrize(("draw", "level"), [(plots.pulse, 0), (plots.spectrum, -60)])
def test_a_pulse_of_zeros_is_a_level_line(draw, level, fig):
    _, ax = draw(qh.Pulse([(1, 2)], [[0]], T=1), fig=fig)
    assert_allclose(lanes(ax)["(1,2)"][0], level, atol=1e-12)


def test_a_result_in_place_of_its_pulse_gets_the_remedy(small_table):
    with pytest.raises(ValueError, match=r"Pass its \.pulse"):
        plots.pulse(small_table[1])
