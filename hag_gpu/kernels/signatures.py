"""Reads each kernel's signature from its C++ definition. ``KERNELS`` holds them by name."""

import re
from collections.abc import Callable, Iterator
from enum import Enum
from importlib import import_module
from typing import NamedTuple

import numpy as np

from hag_gpu.kernels import constants
from hag_gpu.kernels.headers import HEADERS, code_of

DTYPES = {
    "Flag": np.bool_,
    "u8": np.uint8,
    "i8": np.int8,
    "i32": np.int32,
    "u32": np.uint32,
    "i64": np.int64,
    "u64": np.uint64,
    "double": np.float64,
}
DEFINITION = re.compile(r"(?ms)^(ACCUMULATES\s+)?(\w*KERNEL)\((\w+),([^)]*)\)(.*?)^}")
RUN_LENGTH = re.compile(r"TEAMS_RUN_OF\((\w+)\)")
DECLARATION = re.compile(r"(?:const )?(\w+)(\*?) (?:__restrict__ )?(\w+)")


class Parameter(NamedTuple):
    name: str
    dtype: np.dtype
    is_array: bool


class Kind(Enum):
    """How a launch shares out the work items; the value is the macro that defines the kernel."""

    THREAD = "KERNEL"
    TEAM = "TEAM_KERNEL"
    BLOCK = "BLOCK_KERNEL"
    SCAN = "SCAN_KERNEL"
    SCRATCH = "SCRATCH_KERNEL"


class Kernel(NamedTuple):
    name: str
    header: str
    kind: Kind
    parameters: tuple[Parameter, ...]  # those after the leading count of work items
    accumulates: bool  # its runs add to the same cells, so the host keeps them on one thread
    warp_run: int  # how many items a team takes on a GPU

    @property
    def reference(self) -> Callable[..., int | None]:
        """Import the NumPy function of the same name, from the module beside the header."""
        module = self.header.removesuffix(".cuh").replace("/", ".")
        return getattr(import_module(f"{__package__}.{module}"), self.name)


def parse_parameters(declarations: str) -> Iterator[Parameter]:
    for declaration in declarations.split(","):
        found = DECLARATION.fullmatch(" ".join(declaration.split()))
        if not found or found[1] not in DTYPES:
            raise TypeError(
                f"A kernel cannot take `{declaration.strip()}`. Use one of {', '.join(DTYPES)}, "
                "or a pointer to one."
            )
        yield Parameter(found[3], np.dtype(DTYPES[found[1]]), is_array=bool(found[2]))


def kernels_in(header: str) -> Iterator[Kernel]:
    for accumulates, macro, name, declarations, body in DEFINITION.findall(code_of(header)):
        if leading := LEADING_PARAMETERS.get(Kind(macro).name):
            declarations = f"{leading}, {declarations}"
        parameters = tuple(parse_parameters(declarations))
        warp_run = getattr(constants, own[1] if (own := RUN_LENGTH.search(body)) else "WARP_RUN")
        yield Kernel(name, header, Kind(macro), parameters, bool(accumulates), warp_run)


# The macros of some kinds put parameters of their own before the kernel's.
LEADING_PARAMETERS = dict(
    re.findall(r"#define (\w+)_PARAMETERS (.*)", "".join(map(code_of, HEADERS)))
)
KERNELS = {kernel.name: kernel for header in HEADERS for kernel in kernels_in(header)}
