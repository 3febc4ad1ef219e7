"""Finds the module that recognises a file or an object, and has it read the content."""

import pkgutil
from functools import cache
from importlib import import_module
from types import ModuleType

from hag_gpu.reading.formats import files, objects
from hag_gpu.reading.formats.content import Content
from hag_gpu.reading.formats.delimited import DelimitedText
from hag_gpu.reading.formats.unread import refuse_known_binary, refuse_known_text
from hag_gpu.reading.options import SHAPES, Request
from hag_gpu.reading.sources.folders import Sources, as_sources
from hag_gpu.reading.sources.source import Source
from hag_gpu.support.errors import InputError, ParameterError
from hag_gpu.support.wording import option

BINARY_FORMATS = ("feather", "numpy", "parquet", "workbook")


@cache
def modules_of(package: ModuleType) -> dict[str, ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(package.__path__))
    return {name: import_module(f"{package.__name__}.{name}") for name in names}


def open_content(given: object, request: Request) -> list[Content]:
    """Return the content of each file that ``given`` names, or of the object itself."""
    known = dict.fromkeys([*SHAPES, *modules_of(files)])
    if request.input_format not in (None, *known):
        raise ParameterError(
            f"{option('input_format')} must be one of {', '.join(known)}, not "
            f"{request.input_format!r}."
        )
    if isinstance(given := as_sources(given), Sources):
        return [open_file(source, request) for source in given]
    return [open_object(given, request)]


def format_of(source: Source, request: Request) -> ModuleType | None:
    """Return the module that reads the file, or ``None`` for delimited text. The user may ask for
    a format, or only for one of the ``SHAPES``, such as "matrix", which say what the rows mean."""
    formats, asked = modules_of(files), request.input_format
    if asked in SHAPES and b"\0" not in source.head:
        return None
    if asked in formats and asked not in SHAPES:
        return formats[asked]
    for name in BINARY_FORMATS if asked in SHAPES else formats:  # a binary file may have any shape
        if formats[name].recognises(source):
            return formats[name]
    refuse_known_binary(source)
    if asked not in SHAPES:
        refuse_known_text(source, request)
    return None


def open_file(source: Source, request: Request) -> Content:
    if not source.opening and source.head_is_all:
        raise InputError(f"{source.name} is empty. Check that it is the right file.")
    chosen = format_of(source, request)
    if request.sheet is not None and chosen is not modules_of(files)["workbook"]:
        raise InputError(f"{source.name} is not a workbook. Leave out {request.option('sheet')}.")
    try:
        return chosen.read(source, request) if chosen else DelimitedText(source, request)
    except InputError as error:  # a file in the wrong format only seems damaged
        if not chosen or "damaged" not in str(error) or chosen.recognises(source):
            raise
        raise InputError(
            f"{source.name} cannot be read as {request.input_format}, and does not look like it. "
            f"Leave out {option('input_format')}, or name another format."
        ) from error


def open_object(given: object, request: Request) -> Content:
    for kind in modules_of(objects).values():
        if kind.recognises(given):
            return kind.read(given, request)
    advice = "a path, a table, an array, or a NetworkX or igraph graph"
    advice = "one graph, as in batch[0].graph" if hasattr(given, "vertex_start") else advice
    raise InputError(
        f"Cannot take {request.what} from a {type(given).__name__}. Give "
        f"{'its .graph' if hasattr(given, 'graph') else advice}."
    )
