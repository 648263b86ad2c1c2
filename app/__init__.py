"""Jump risk premia from Deribit options: the command line, settings and jobs."""

__version__ = "0.1.0"

__all__ = ["__version__"]
