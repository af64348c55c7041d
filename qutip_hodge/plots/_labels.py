"""A user's labels, made fit to draw."""

from collections.abc import Sequence
from typing import Any

from ..pulses.control import Key, format_controls

#: Text properties under which "$" and "_" mean nothing.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_LONGEST = 16


def drawable(labels: Sequence[object]) -> list[str]:
    """Return short labels of one line, with "?" for each character that the fonts lack."""
    from matplotlib import font_manager, rcParams

    fonts = [
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in rcParams["font.family"]
    ]

    def known(character: str) -> bool:
        return any(font.get_char_index(ord(character)) for font in fonts)

    return [
        "".join(each if known(each) else "?" for each in _shortened(" ".join(str(label).split())))
        for label in labels
    ]


def control_names(keys: Sequence[Key]) -> list[str]:
    """Return each control's name, or its pair as "(1,3)"."""
    return drawable([format_controls([key]) for key in keys])


def set_name(keys: Sequence[Key], most: int) -> str:
    """Return the names of some controls, or their number where there are more than ``most``."""
    return " ".join(control_names(keys)) if 0 < len(keys) <= most else format_controls(keys, most)


def _shortened(label: str) -> str:
    if len(label) <= _LONGEST:
        return label
    # Both ends stay, since the labels of one system often differ only in their last characters.
    tail = _LONGEST // 2
    return f"{label[: _LONGEST - tail - 1]}…{label[-tail:]}"
