"""From whatever the caller gave to tables."""

from typing import Any

from hag_gpu.errors import InputError
from hag_gpu.reading.formats.delimited import DelimitedTable
from hag_gpu.reading.formats.spreadsheets import sheet_as_text
from hag_gpu.reading.formats.table import ParquetTable, Table, frame_table
from hag_gpu.reading.meaning.roles import Wanted
from hag_gpu.reading.sources.source import Source, is_source, sources_of


def resolved(given: Any) -> Any:
    """Paths and streams become a list of sources, so that a stream is read only once."""
    is_parts = isinstance(given, list) and given and all(map(is_source, given))
    return Sources(sources_of(given)) if is_source(given) or is_parts else given


class Sources(list[Source]):
    pass


def open_tables(given: Any, name: str, wanted: Wanted) -> list[Table]:
    given = resolved(given)
    if isinstance(given, Sources):
        return [open_file(source, wanted) for source in given]
    return [given if isinstance(given, Table) else frame_table(name, given)]


def open_file(source: Source, wanted: Wanted) -> Table:
    if source.kind == "parquet":
        return ParquetTable(source)
    if source.kind == "spreadsheet":
        return DelimitedTable(sheet_as_text(source, wanted.sheets), wanted)
    if source.kind != "text":
        raise InputError(f"{source.name} is a graph file, and a table is needed here.")
    return DelimitedTable(source, wanted)
