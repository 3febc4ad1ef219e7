"""Builds a graph from any *content* that a format found, by making a table of edges of it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.graph import AnyGraph
from hag_gpu.reading.assembly.from_table import assemble
from hag_gpu.reading.assembly.networks import from_adjacency, from_network
from hag_gpu.reading.columns import shapes
from hag_gpu.reading.columns.evidence import Known, Wanted
from hag_gpu.reading.columns.one_table import one_table
from hag_gpu.reading.columns.weights import NO_WEIGHT
from hag_gpu.reading.formats.content import Adjacency, Content, Dense, LabelList, Network
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.labels.end_labels import labelled_by_columns
from hag_gpu.reading.labels.rosters import Labelling, mentioned_in, numbered_roster, open_labels
from hag_gpu.reading.options import Options
from hag_gpu.support.errors import InputError, ParameterError
from hag_gpu.support.notices import warn
from hag_gpu.support.wording import option, python_or_cli


def graph_of(
    contents: list[Content], labels: Any, options: Options, backend: Backend, stream: bool
) -> AnyGraph:
    """Build the graph, with labels from the edges' columns, ``labels``, or vertex attributes."""
    content = contents[0]
    if options.source_label is not None:
        if labels is not None:
            raise ParameterError(f"Give {option('labels')} or {option('source_label')}, not both.")
        table, roster, options = labelled_by_columns(contents, options)
        return assemble(table, roster, roster.known, options, backend, stream)
    if labels is not None:
        listed = open_labels(labels, options, partial(mentioned_in, content))
        if len(contents) > 1 or not isinstance(content, Network | Adjacency):
            content = read_in_shape(contents, known := known_ids(listed, options), options)
            if isinstance(content, Table):
                return assemble(content, listed, known, options, backend, stream)
        if isinstance(content, Network):
            table, roster = from_network(content, listed, options)
        else:
            table, roster = from_adjacency(content, listed, options)
    elif not isinstance(content, Network):
        raise InputError(
            f"{content.name} gives no labels. Add each vertex's label with "
            f"{python_or_cli('labels=', '--labels FILE')}, or name the columns that hold them with "
            f"{option('source_label')} and {option('target_label')}."
        )
    elif len(contents) > 1:
        raise InputError(f"{content.name} holds a whole graph. Give it alone, without the others.")
    else:
        table, roster = from_network(content, None, options)
    if isinstance(content, Network) and options.weight is None:
        options = replace(options, weight=content.weight)
        if content.weight_doubt:
            warn(f"{content.name}: {content.weight_doubt}. Name it, or 'none', with weight=.")
    options = replace(options, source=1, target=2)
    return assemble(table, roster, roster.known, options, backend, stream)


def known_ids(labels: Labelling, options: Options) -> Known:
    """Return a function that picks out labelled ids. A bare list of n labels has ids 0 to n."""
    if isinstance(labels, LabelList):  # it is not yet known whether the edges count from 0 or 1
        one_more = labels._replace(values=np.zeros(len(labels.values) + 1))
        labels = numbered_roster(one_more, 0, replace(options, missing=None))
    return labels.known


def read_in_shape(
    contents: list[Content], known: Known, options: Options
) -> Table | Network | Adjacency:
    """Read the rows as edges, a matrix, lists of neighbours or another of ``options.SHAPES``. The
    options or the format name that *shape*, or else it is inferred from the cells."""
    has_ends = options.source is not None or options.target is not None
    has_columns = has_ends or options.weight not in (None, NO_WEIGHT)
    shape = options.shape or ("table" if has_columns else getattr(contents[0], "shape", None))
    if shape == "baskets":
        raise ParameterError("Baskets are transactions, not edges. Use project.")
    if isinstance(contents[0], Dense) and len(contents) == 1:
        if isinstance(found := shapes.from_dense(contents[0], shape), Adjacency) or found.names:
            return found
        contents = [found]
    wanted = Wanted.for_edges(options, known)
    if shape == "adjlist":  # its rows are too uneven for a header to be inferred
        wanted = replace(wanted, header=bool(options.header))
    table = one_table(contents, wanted)
    return shapes.read_as(table, shape or shapes.shape_of(table, known), options.decimal)
