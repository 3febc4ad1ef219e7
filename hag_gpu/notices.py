"""What the user is told on the side: notices through ``logging``, and progress bars."""

import logging
from collections.abc import Iterable
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

logger = logging.getLogger("hag_gpu")
progress_wanted = ContextVar("progress_wanted", default=False)


def notice(message: str) -> None:
    logger.warning(message)


def progress(steps: Iterable[T], doing: str, total: int | None = None) -> Iterable[T]:
    """Draw a bar on stderr, if the command line asked for it and stderr is a terminal."""
    if not progress_wanted.get():
        return steps
    from tqdm import tqdm

    return tqdm(steps, desc=doing, total=total, disable=None, leave=False, delay=0.2)


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def in_bytes(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:,.1f} MiB"
