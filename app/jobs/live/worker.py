"""A child process for all of `serve`'s work on the store.

Calibration, the report and users' strategies may be slow, hang or crash. Out here they cannot
take the capture with them, and ending the process always frees the store.
"""

import multiprocessing
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import ParamSpec, TypeVar

from jumppremia.console import show_notes
from jumppremia.engine.errors import JumppremiaError
from jumppremia.ingest.scheduler import describe_failure
from jumppremia.jobs.processes import follow_parent

P = ParamSpec("P")
R = TypeVar("R")

_GRACE_SECONDS = 5


class Worker:
    """Runs one call at a time, and starts afresh after a crash or an overrun."""

    def __init__(self, minutes_per_call: float) -> None:
        self.minutes_per_call = minutes_per_call
        self._turn = threading.Lock()
        self._child: tuple[BaseProcess, Connection] | None = None
        self._closed = False

    def call(self, function: Callable[P, R], /, *args: P.args, **kwargs: P.kwargs) -> R:
        with self._turn:
            if self._closed:
                raise JumppremiaError("shutting down")
            pipe = self._pipe()
            try:
                pipe.send((function, args, kwargs))
                if not pipe.poll(60 * self.minutes_per_call):
                    self._end()
                    raise JumppremiaError(
                        f"ended after {self.minutes_per_call:g} minutes (job_minutes)"
                    )
                result: R
                result, failure = pipe.recv()
            except (EOFError, OSError) as error:
                raise JumppremiaError(f"the worker process died (code {self._end()})") from error
        if failure is not None:
            raise JumppremiaError(failure)
        return result

    def close(self) -> None:
        """Give a call under way a moment to finish. Its transaction is safe either way."""
        self._closed = True
        if self._turn.acquire(timeout=_GRACE_SECONDS):
            self._end()
            self._turn.release()
        elif child := self._child:
            child[0].kill()

    def _pipe(self) -> Connection:
        if self._child and not self._child[0].is_alive():
            self._end()
        if self._child is None:
            # Not fork: this process has threads, and holds the lock against a second instance.
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_answer_calls, args=(theirs,), name="jumppremia")
            process.start()
            theirs.close()
            self._child = process, ours
        return self._child[1]

    def _end(self) -> int | None:
        if self._child is None:
            return None
        (process, pipe), self._child = self._child, None
        pipe.close()
        process.kill()
        process.join()
        return process.exitcode


def _answer_calls(pipe: Connection) -> None:
    follow_parent()
    show_notes()
    while True:
        try:
            function, args, kwargs = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send((function(*args, **kwargs), None))
        except (Exception, SystemExit) as error:
            pipe.send((None, describe_failure(error)))
