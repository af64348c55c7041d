"""A user's labels, made fit to draw."""

from collections.abc import Sequence
from typing import Any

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


def _shortened(label: str) -> str:
    if len(label) <= _LONGEST:
        return label
    # Both ends stay, since the labels of one system often differ only in their last characters.
    tail = _LONGEST // 2
    return f"{label[: _LONGEST - tail - 1]}…{label[-tail:]}"
