"""Another process that holds a DuckDB file."""

import subprocess
import sys
from contextlib import contextmanager

_HOLD = (
    "import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == 'True');"
    "print(flush=True); sys.stdin.read()"
)


@contextmanager
def held_by_another_process(path, *, read_only=False):
    command = [sys.executable, "-c", _HOLD, str(path), str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline(), "the holder could not open the file"
        yield
