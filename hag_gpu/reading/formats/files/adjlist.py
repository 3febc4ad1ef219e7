"""A vertex and then its neighbours on each line. Only the extension tells it from a table."""

from hag_gpu.reading.formats.delimited import DelimitedText
from hag_gpu.reading.formats.files import multiline_adjlist
from hag_gpu.reading.formats.request import Request
from hag_gpu.reading.sources.source import Source


def recognises(source: Source) -> bool:
    return source.suffix == ".adjlist" and not multiline_adjlist.recognises(source)


def read(source: Source, request: Request) -> DelimitedText:
    return DelimitedText(source, request, shape="adjlist")
