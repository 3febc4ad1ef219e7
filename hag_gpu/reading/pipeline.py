"""Runs the reader's stages for ``read_graph``, ``open_graph``, the verbs and every command."""

from dataclasses import replace

from hag_gpu.backends import Backend, rapids
from hag_gpu.graph import AnyGraph, Graph, count_edges, moved_to
from hag_gpu.reading.assembly.device_frames import graph_from_cudf
from hag_gpu.reading.assembly.from_content import graph_of
from hag_gpu.reading.assembly.from_table import assemble
from hag_gpu.reading.assembly.own_tables import OwnTable, own_roster
from hag_gpu.reading.formats.content import Network
from hag_gpu.reading.formats.files import workbook
from hag_gpu.reading.formats.opening import open_content
from hag_gpu.reading.options import Options, Request
from hag_gpu.reading.sources.completeness import check_complete
from hag_gpu.reading.sources.folders import Sources, as_sources, is_folder, split_folder
from hag_gpu.reading.sources.source import Source
from hag_gpu.storage.folder import Folder, is_ours
from hag_gpu.storage.ownership import identity
from hag_gpu.support.errors import InputError
from hag_gpu.support.places import place_of
from hag_gpu.support.wording import option


def read(
    edges: object, labels: object, options: Options, backend: Backend, stream: bool
) -> AnyGraph:
    """Read any input as a graph, whose edges stay on disk if ``stream`` is set."""
    if is_folder(edges) and is_ours(path := place_of(edges).expanduser()):
        return read_own_folder(Folder(path), labels, options, backend, stream)
    if isinstance(edges, str) and isinstance(labels, str) and edges == labels == "-":
        raise InputError("Only one of the edges and the labels can come from standard input.")
    if is_folder(edges):
        folder = place_of(edges).expanduser()
        edges, labels = split_folder(folder, labels, options.source_label is None)
    edges, labels = as_sources(edges), as_sources(labels)
    for table in (edges, labels):
        if isinstance(table, Sources):
            check_complete(table)
    return read_tables(edges, labels, options, backend, stream)


def read_own_folder(
    folder: Folder, labels: object, options: Options, backend: Backend, stream: bool
) -> AnyGraph:
    """Read a folder that hag wrote. Its ids and labels are taken exactly as they stand, unless
    other labels are given."""
    choices = options.source, options.target, options.weight, options.vertex, options.label
    if folder.is_numbered and labels is None and not any([*choices, options.missing, options.keep]):
        return folder.graph() if stream else folder.graph().load(backend=backend.name)
    is_whole = options.keep_unlabelled or "n_unlabelled" not in folder.manifest
    is_as_written = is_whole and labels is None and not any([*choices, options.missing])
    options = replace(options, add_reverse=True, header=True)
    if labels is not None:
        edges = as_sources(folder.verified_files("edges/"))
        return read_tables(edges, as_sources(labels), options, backend, stream)
    roster, edges = own_roster(OwnTable(folder, "labels."), options), OwnTable(folder, "edges/")
    graph = assemble(edges, roster, roster.known, options, backend, stream)
    if is_as_written and isinstance(graph, Graph):
        folder.check_count("n_edges", count_edges(graph))
    return moved_to(graph, backend) if isinstance(graph, Graph) else graph


def read_tables(
    edges: object, labels: object, options: Options, backend: Backend, stream: bool
) -> AnyGraph:
    """Read edges and labels that are ``Sources`` or objects. One workbook may hold both."""
    if rapids.is_cudf(edges) or rapids.is_cudf(labels):
        return moved_to(graph_from_cudf(edges, labels, options), backend)
    if labels is None and (file := only_file(edges)) and options.source_label is None:
        labels = edges if options.label_sheet is not None or workbook.has_labels(file) else None
    refuse_one_table_as_both(edges, labels, options)
    contents = open_content(edges, Request.of("edges", options))
    graph = graph_of(contents, labels, options, backend, stream)
    return moved_to(graph, backend) if isinstance(graph, Graph) else graph


def only_file(given: object) -> Source | None:
    return given[0] if isinstance(given, Sources) and len(given) == 1 else None


def refuse_one_table_as_both(edges: object, labels: object, options: Options) -> None:
    """Raise if one table is both edges and labels, which would make targets into labels."""
    if not (file := only_file(edges)) or not (other := only_file(labels)):
        return
    is_same_path = file.path and other.path and identity(file.path) == identity(other.path)
    is_same_file = edges is labels or is_same_path
    if not is_same_file or options.vertex is not None or options.label is not None:
        return
    both = f"{option('source_label')} and {option('target_label')}"
    advice = f"If its rows give the labels of their ends, name those columns with {both}."
    if workbook.recognises(file):
        book = workbook.Workbook(file)
        edge_sheets = book.possible_sheets(Request.of("edges", options))
        label_sheets = book.possible_sheets(Request.of("labels", options))
        if next(iter(edge_sheets)) != next(iter(label_sheets)):
            return
        advice = f"Name the sheets with {option('sheet')} and {option('label_sheet')}."
    elif isinstance(open_content(edges, Request.of("edges", options))[0], Network):
        return
    raise InputError(f"One table of {file.name} would be both the edges and the labels. {advice}")
