"""Warnings that point at the user's line, however deep in the package they arise."""

import inspect
import warnings

# functools stands between two of our frames in a cached property.
_OURS = __name__.partition(".")[0], "functools"


def warn(message: str) -> None:
    """Issue a UserWarning on behalf of the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
