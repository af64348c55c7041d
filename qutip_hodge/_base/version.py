"""The package's version, and its entry in ``qutip.about()``."""

__version__ = "0.1.0"


def version() -> tuple[str, str]:
    """Return the name and version that ``qutip.about()`` lists."""
    return "qutip-hodge", __version__
