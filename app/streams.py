"""Standard output that outlives its reader."""

import io
import os
import sys
from typing import Any


class _QuietPipe(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            return super().write(data)


def outlive_reader() -> None:
    """Under `| head`, a command finishes its work and exits with its own status."""
    out = sys.stdout
    if out is sys.__stdout__ and isinstance(out, io.TextIOWrapper) and not out.isatty():
        out.flush()
        pipe = io.BufferedWriter(_QuietPipe(out.fileno(), "w", closefd=False))
        # A Windows code page has no γ, and a log must keep its order with standard error's.
        sys.stdout = io.TextIOWrapper(pipe, out.encoding, "backslashreplace", line_buffering=True)
