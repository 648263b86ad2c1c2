"""What each of our processes does first."""

import atexit
import gc
import multiprocessing
import os
import signal
import threading


def collect_less_often() -> None:
    """Each full collection, and those at exit, would walk all of pandas, numba and scipy."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def follow_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    collect_less_often()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
