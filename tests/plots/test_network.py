import numpy as np
import pytest
from scipy.spatial.distance import pdist

import qutip_hodge as qh
from qutip_hodge import plots

CORNERS = {"a": (-1, 0), "b": (0, 1), "c": (1, 0), "d": (0, -1)}
SQUARE = qh.Flow([("a", "b"), ("b", "c"), ("c", "d"), ("a", "d")], [4, 3, -1, -2])


def outlines(ax, name):
    (collection,) = (each for each in ax.collections if each.get_gid() == name)
    return [path.vertices[:-1] for path in collection.get_paths()]


def corner(point):
    (name,) = (name for name, place in CORNERS.items() if np.allclose(place, point))
    return name


def arrows(ax):
    """The width of each arrow on the square, by its (tail, head)."""
    widths = {}
    for shaft, barb in zip(outlines(ax, "shafts"), outlines(ax, "barbs"), strict=True):
        left, right = np.split(shaft, 2)
        tail, head = (left[0] + right[-1]) / 2, (left[-1] + right[0]) / 2
        assert (barb[1] - barb.mean(axis=0)) @ (head - tail) > 0
        widths[corner(tail), corner(head)] = np.linalg.norm(left[0] - right[-1])
    return widths


def test_arrows_follow_each_part_on_one_scale(fig):
    parts = qh.hodge(SQUARE)
    _, axes = plots.network(parts, positions=CORNERS, fig=fig)
    scale = arrows(axes[0])["a", "b"] / 4
    for ax, values in zip(axes, (SQUARE.values, parts.gradient, parts.cycle), strict=True):
        expected = {
            edge if value > 0 else edge[::-1]: scale * abs(value)
            for edge, value in zip(SQUARE.edges, values, strict=True)
            if abs(value) > 1e-9
        }
        assert arrows(ax) == pytest.approx(expected)
    assert f"{parts.G:.2f}" in axes[1].get_title() and f"{parts.C:.2f}" in axes[2].get_title()


def test_driven_edges_are_shaded_and_coloured_whichever_way_they_are_named(fig):
    _, ax = plots.network(SQUARE, [("c", "b")], part="total", positions=CORNERS, fig=fig)
    (band,) = outlines(ax, "driven")
    assert band.mean(axis=0) == pytest.approx([0.5, 0.5])
    (shafts,) = (each for each in ax.collections if each.get_gid() == "shafts")
    reddish = [red > blue for red, _, blue, _ in shafts.get_facecolor()]
    assert reddish == [edge == ("b", "c") for edge in arrows(ax)]


def test_rounding_noise_is_not_drawn_as_a_cycle(fig):
    tree = qh.Flow([(0, 1), (1, 2), (1, 3)], [0.3, 0.1, 0.7])
    _, ax = plots.network(tree, part="cycle", fig=fig)
    assert outlines(ax, "shafts") == [] and ax.get_xlabel() == "no flow"


def test_27_sites_are_all_named_do_not_overlap_and_say_what_is_left_out(fig):
    flow = qh.integrated_current(qh.random_network(27), T=0.2)
    _, ax = plots.network(flow, part="total", fig=fig)
    assert {text.get_text() for text in ax.texts} == set(flow.labels)
    boxes = [path.get_extents() for path in ax.collections[-1].get_paths()]
    assert len(boxes) == 29 and pdist([box.p0 for box in boxes]).min() > boxes[0].width
    assert len(outlines(ax, "shafts")) == 60
    assert f"60 of {len(flow.edges)} edges" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"part": "curl"}, "part must be one of"),
        ({"driven": ("a", "b")}, "list of pairs"),
        ({"driven": [("a", "z")]}, "'z', which is no node"),
        ({"positions": [(0, 0)]}, "positions must be a Mapping"),
        ({"positions": {"a": (0, 0)}}, "lacks 'b'"),
        ({"positions": CORNERS | {"a": (0, 0, 0)}}, "must be a point"),
        ({"positions": CORNERS | {"a": (0, 1)}}, "same point"),
    ],
)
def test_refuses(options, message, fig):
    with pytest.raises(ValueError, match=message):
        plots.network(SQUARE, fig=fig, **options)
