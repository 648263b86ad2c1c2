"""The version recorded with every stored result."""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path

from jumppremia import __version__

_COMPUTING_PACKAGES = ("jumppremia.engine", "jumppremia.strategies", "jumppremia.jobs")
_SOURCE_SUFFIXES = (".py", ".html", ".css", ".js")


@cache
def code_version() -> str:
    """The release and a digest of the code that computes, so a mended result is redone."""
    return f"{__version__}+{source_digest(*_COMPUTING_PACKAGES)[:12]}"


def source_digest(*packages: str) -> str:
    digest = hashlib.sha256()
    for package in packages:
        for path in sorted(Path(import_module(package).__path__[0]).rglob("*")):
            if path.suffix in _SOURCE_SUFFIXES:
                digest.update(path.read_bytes())
    return digest.hexdigest()
