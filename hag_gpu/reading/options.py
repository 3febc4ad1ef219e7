"""How the caller can settle what a reader would otherwise infer."""

from dataclasses import dataclass
from typing import TypeAlias

from hag_gpu.errors import ParameterError
from hag_gpu.model import checks

Column: TypeAlias = str | int | None
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}

DATE_ORDERS = ["dmy", "mdy"]
TIME_UNITS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "days": 86400 * 10**9}


@dataclass(frozen=True)
class Options:
    source: Column = None
    target: Column = None
    weight: Column = None
    vertex: Column = None
    label: Column = None
    group: Column = None
    time: Column = None
    header: bool | None = None
    label_header: bool | None = None
    delimiter: str | None = None
    label_delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    add_reverse: bool = False
    strict: bool = False

    def __post_init__(self) -> None:
        for name in ("delimiter", "label_delimiter"):
            given = getattr(self, name)
            delimiter = "\t" if given == "\\t" else DELIMITERS.get(given, given)
            if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
                raise ParameterError(
                    f"{name} must be a character or one of {', '.join(DELIMITERS)}, not {given!r}."
                )
            object.__setattr__(self, name, delimiter)
        for name, choices in (("date_order", DATE_ORDERS), ("time_unit", list(TIME_UNITS))):
            if getattr(self, name) is not None:
                checks.one_of(name, getattr(self, name), choices)
        if self.decimal not in (None, ".", ","):
            raise ParameterError(f"decimal must be '.' or ',', not {self.decimal!r}.")
