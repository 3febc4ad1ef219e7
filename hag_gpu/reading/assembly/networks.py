"""Turns a graph that lists or numbers its own vertices into a table of edges and a roster."""

import numpy as np

from hag_gpu.reading.formats.content import Adjacency, LabelList, Network
from hag_gpu.reading.formats.table import FrameTable, Table
from hag_gpu.reading.ids.roster import Roster
from hag_gpu.reading.labels import rosters
from hag_gpu.reading.labels.attributes import checked_distinct_ids, chosen_ids, id_choices
from hag_gpu.reading.labels.rosters import Labelling, numbered_roster
from hag_gpu.reading.options import Options
from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import as_arrow
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import option, quoted

TRIED_NUMBERS = 1 << 16  # if none of these is a labelled id, the labels do not go by number


def check_length(labels: LabelList, name: str, count: int) -> None:
    if len(labels.values) != count:
        raise InputError(
            f"{labels.name} lists {len(labels.values):,} labels, and {name} has {count:,} "
            "vertices. Give one for each, in their order, or a table of ids and labels."
        )


def count_matches(roster: Roster, ids: Array) -> int:
    return int((roster.positions(ids, from_text=False, where=roster.name) >= 0).sum())


def from_network(
    graph: Network, labels: Labelling | None, options: Options
) -> tuple[Table, Roster]:
    """Return the edges and roster of a graph that lists its vertices. Their labels come from an
    attribute, from a list in their order, or from a roster, by whichever ids match it best."""
    if not len(graph.nodes):
        raise InputError(f"{graph.name} has no vertices. Check that it is the right graph.")
    if isinstance(labels, LabelList) and labels.is_indexed:
        # A series goes by its index where the vertices are such numbers, and else by its order.
        by_index = numbered_roster(labels, 0, options)
        if count_matches(by_index, graph.nodes.index.to_numpy()) >= len(by_index.ids):
            labels = by_index
    if labels is None:
        roster, ids = rosters.roster_of_network(graph, options)
    elif isinstance(labels, LabelList):
        check_length(labels, graph.name, len(graph.nodes))
        roster = rosters.roster_of_list(labels, ids := chosen_ids(graph, options), options)
    else:
        roster, choices = labels, id_choices(graph)
        ids = checked_distinct_ids(graph, max(choices, key=lambda x: count_matches(roster, x)))
    ends = [(x, as_arrow(ids).take(graph.edges[x].to_numpy())) for x in ("source", "target")]
    rest = [(str(k), x.to_numpy()) for k, x in graph.edges.items() if k not in ("source", "target")]
    return FrameTable(graph.name, ends + rest, graph.note), roster


def from_adjacency(graph: Adjacency, labels: Labelling, options: Options) -> tuple[Table, Roster]:
    """Return the edges and roster of n numbered vertices. They count from 0 if the id 0 has a label
    and n has none, from 1 in the opposite case, and otherwise as the format does."""
    first, notes = graph.first, [graph.note] if graph.note else []
    if isinstance(labels, LabelList):
        check_length(labels, graph.name, graph.size)
        roster = numbered_roster(labels, first, options)
    else:
        roster, outermost = labels, labels.known(["0", str(graph.size)])
        if len(outermost) == 1 and (first := int("0" not in outermost)) != graph.first:
            notes.append(f"the labels count from {first}, so the first row is vertex {first}")
        some_vertices = np.arange(min(graph.size, TRIED_NUMBERS)) + first
        if len(roster.ids) == graph.size and not count_matches(roster, some_vertices):
            raise InputError(
                f"{graph.name} only numbers its vertices, and {roster.name} has ids such as "
                f"{quoted(roster.ids[:3].to_pylist())}. Give {option('labels')} one label a "
                "vertex, in their order, with no ids."
            )
    columns = {"source": graph.source + first, "target": graph.target + first}
    columns |= {} if graph.weight is None else {"weight": graph.weight}
    return FrameTable(graph.name, list(columns.items()), "; ".join(notes)), roster
