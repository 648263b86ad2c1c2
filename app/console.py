"""Notes and progress, on standard error so that standard output holds only results."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

Advance = Callable[[float], None]

log = logging.getLogger("jumppremia")


@cache
def _stderr() -> "Console":
    from rich.console import Console

    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        # A full disk or a closed pipe, on which rich exits, must not abort a capture.
        with suppress(OSError, SystemExit):
            _stderr().print(prefix + self.format(record))


def show_notes() -> None:
    """Print what is logged under `jumppremia`; as a library, it stays quiet."""
    log.handlers = [_NoteHandler()]
    log.setLevel(logging.INFO)


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Advance]:
    """A bar on a terminal, and nothing in a log. Call the result with each amount done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.progress import Progress

    with Progress(console=_stderr(), transient=True) as bar:
        task = bar.add_task(description.replace("[", r"\["), total=total)
        yield lambda amount: bar.advance(task, amount)
