"""Errors whose message is written for the user; the command line prints them bare."""

__all__ = ["InputError", "JumppremiaError", "ModelError"]


class JumppremiaError(Exception):
    """Base of every error that jumppremia raises on purpose."""


class InputError(JumppremiaError, ValueError):
    """A file, setting or argument cannot be used."""


class ModelError(JumppremiaError, ValueError):
    """The model cannot be estimated or priced on these inputs."""
