"""The version recorded with every stored result."""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path

from jumppremia import __version__

_COMPUTING_PACKAGES = ("jumppremia.engine", "jumppremia.strategies", "jumppremia.jobs")


@cache
def code_version() -> str:
    """The release and a digest of the code that computes, so a mended result is redone."""
    digest = hashlib.sha256()
    for package in _COMPUTING_PACKAGES:
        for path in sorted(Path(import_module(package).__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:12]}"
