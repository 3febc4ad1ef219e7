"""What the user is told on the side: notices through ``logging``, warnings, and progress bars."""

import inspect
import logging
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from hag_gpu.errors import InputWarning
from hag_gpu.wording import one_line, printable, without_credentials

T = TypeVar("T")

PATIENCE = 1.0  # seconds

logger = logging.getLogger("hag_gpu")
progress_wanted = ContextVar("progress_wanted", default=False)


def notice(message: str) -> None:
    logger.warning(printable(without_credentials(message)))


def warn(message: str) -> None:
    """An ``InputWarning`` that points at the caller's line, however deep we are."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("hag_gpu."):
        frame, level = frame.f_back, level + 1
    warnings.warn(one_line(without_credentials(message)), InputWarning, stacklevel=level)


def progress(
    steps: Iterable[T], doing: str, total: int | None = None, size: Callable[[T], int] | None = None
) -> Iterator[T]:
    """Draw a bar on stderr, if the command line asked for it and stderr is a terminal."""
    if not progress_wanted.get():
        yield from steps
        return
    from tqdm import tqdm

    total = len(steps) if isinstance(steps, Sized) else total
    with tqdm(desc=doing, total=total, disable=None, leave=False, delay=0.2) as bar:
        for step in steps:
            yield step
            bar.update(size(step) if size else 1)


@contextmanager
def notice_if_slow(message: str, doing: str) -> Iterator[None]:
    """Explain one long call once it is seen to be long, and then count its seconds."""
    done = threading.Event()

    def watch() -> None:
        if not done.wait(PATIENCE):
            notice(message)
            for _ in progress(iter(lambda: done.wait(1), True), doing):
                pass

    watcher = threading.Thread(target=copy_context().run, args=[watch], daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def in_bytes(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:,.1f} MiB"
