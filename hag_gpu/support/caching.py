"""A cached property for objects that each belong to one thread."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from typing import Any, TypeVar

CachedT = TypeVar("CachedT")


class unlocked_property(cached_property[CachedT]):
    """Acts as ``cached_property`` does from Python 3.12 on. In 3.11 that holds one lock for all the
    objects of a class, so threads that draw different graphs would take turns."""

    def __init__(self, func: Callable[[Any], CachedT]) -> None:
        super().__init__(func)
        self.lock = nullcontext()
