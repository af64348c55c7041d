"""From tables of cells to a matrix, whatever format they came from."""

from .attempts import LAYOUTS
from .choice import choose_reading
from .readings import Options, SeveralFrames, errors_named

__all__ = ["LAYOUTS", "Options", "SeveralFrames", "choose_reading", "errors_named"]
