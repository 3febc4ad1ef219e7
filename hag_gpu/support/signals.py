"""SIGTERM and SIGHUP as exceptions, so that a job that is stopped cleans up as on Ctrl-C."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
CLEANING_SECONDS = 8.0  # Docker allows ten before it kills


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


@contextmanager
def signals_as_exceptions() -> Iterator[bool]:
    """Make the stop signals raise ``Stopped`` in the block, and yield whether any does. A signal
    that is already handled or ignored, as under nohup, is left alone.

    The block then has ``CLEANING_SECONDS`` to unwind, since a store may have stopped answering.
    After that, or at a second signal, the process ends.
    """
    deadlines: list[threading.Timer] = []
    is_main = threading.current_thread() is threading.main_thread()
    taken = [x for x in STOP_SIGNALS if is_main and signal.getsignal(x) == signal.SIG_DFL]

    def set_handlers(handler: Callable[[int, object], None] | signal.Handlers) -> None:
        for number in taken:
            signal.signal(number, handler)

    def stop(number: int, frame: object) -> NoReturn:
        set_handlers(signal.SIG_DFL)
        deadlines.append(threading.Timer(CLEANING_SECONDS, os.kill, [os.getpid(), number]))
        deadlines[0].start()
        raise Stopped(number)

    set_handlers(stop)
    try:
        yield bool(taken)
    finally:
        for deadline in deadlines:
            deadline.cancel()
        set_handlers(signal.SIG_DFL)


@contextmanager
def cleaning_up_on_signals() -> Iterator[None]:
    """Let a stop signal end the process only after the block has unwound and cleaned up."""
    is_outermost = False  # an inner block finds the signals already handled
    try:
        with signals_as_exceptions() as is_outermost:
            yield
    except Stopped as stopped:
        if is_outermost:
            signal.raise_signal(stopped.number)
        raise
