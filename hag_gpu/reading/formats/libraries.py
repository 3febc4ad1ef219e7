"""Telling whose an object is, without importing anyone."""

from typing import Any


def comes_from(thing: Any, *packages: str) -> bool:
    """Also true of the user's own subclasses."""
    return any(kind.__module__.partition(".")[0] in packages for kind in type(thing).__mro__)
