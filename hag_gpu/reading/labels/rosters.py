"""Turns whatever the user gave as labels into a *roster*: the vertices' ids with their labels."""

import re
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.reading.columns.evidence import NUMBER, Wanted, is_name, normalise_name
from hag_gpu.reading.columns.layout import OneColumn
from hag_gpu.reading.columns.one_table import one_table
from hag_gpu.reading.formats.content import Adjacency, LabelList, Network
from hag_gpu.reading.formats.delimited import DelimitedText
from hag_gpu.reading.formats.opening import Content, open_content
from hag_gpu.reading.formats.table import Table, end_to_end
from hag_gpu.reading.ids import floats
from hag_gpu.reading.ids.names import as_clean_keys, as_mask, without_missing
from hag_gpu.reading.ids.roster import Roster
from hag_gpu.reading.labels.attributes import asked_attribute, chosen_ids, label_attribute
from hag_gpu.reading.labels.kept_columns import (
    check_nothing_to_keep,
    kept_column_indices,
    kept_values,
)
from hag_gpu.reading.labels.label_columns import Mentioned, label_columns
from hag_gpu.reading.labels.label_lines import label_lines, spaces_are_inside_labels
from hag_gpu.reading.labels.one_hot import from_one_hot
from hag_gpu.reading.options import Options, Request
from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import as_arrow
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted
from hag_gpu.support.wording import option, quoted

# These limit the sample of the edges' cells by which the labels' column of ids is recognised.
MENTIONED_CHARACTERS, MENTIONED_COLUMNS, MENTIONED_CELLS = 1 << 17, 8, 2000

Labelling: TypeAlias = Roster | LabelList  # labels with their ids, or only in the vertices' order


def open_labels(
    given: Any,
    options: Options,
    mentioned: Mentioned = list,
    *,
    vertex_option: str = "vertex",
    usual_labels: tuple[str, ...] = (),
) -> Labelling:
    """Read the labels as a roster, or as a list if they have no ids. ``mentioned`` samples the
    edges' cells, to help find the column of ids; messages call its option ``vertex_option``.
    A column whose name is in ``usual_labels`` is taken for the labels before any other."""
    contents = open_content(given, Request.of("labels", options))
    only = contents[0] if len(contents) == 1 else None
    if isinstance(only, LabelList):
        return only
    if isinstance(only, Network):
        return roster_of_network(only, options)[0]
    asked = {"vertex": options.vertex, "label": options.label}
    text = only if isinstance(only, DelimitedText) else None
    try:
        table = one_table(contents, Wanted(asked, options.label_header, options.label_delimiter))
    except OneColumn:
        if text and (lines := label_lines(text, options)):
            return lines
        raise
    if text and spaces_are_inside_labels(table) and (lines := label_lines(text, options)):
        return lines
    preferred = [name for name in table.names or () if normalise_name(name) in usual_labels]
    options = replace(options, label=preferred[0]) if preferred else options
    is_settled = options.keep or (options.label and (table.names or not is_name(options.label)))
    if isinstance(found := table if is_settled else from_one_hot(table), LabelList):
        return found
    return roster_of_table(found, options, mentioned, vertex_option)


def roster_of_table(
    table: Table, options: Options, mentioned: Mentioned, vertex_option: str = "vertex"
) -> Roster:
    """Return a roster from a table's columns of ids and labels, with any that ``keep=`` names."""
    columns = label_columns(table, options, mentioned, vertex_option)
    vertex, label, is_text = columns.of["vertex"], columns.of["label"], bool(table.delimiter)
    was_chosen = options.label is None and bool(columns.unused())
    places = kept_column_indices(columns, options)
    read = list(dict.fromkeys([vertex, label, *places.values()]))
    rows = [batch for part in table.parts for batch in clean_batches(part, read)]
    values = {place: end_to_end([batch[i] for batch in rows]) for i, place in enumerate(read)}
    kept = {name: kept_values(values[i], is_text) for name, i in places.items()}
    roster = roster_of(table.name, values[vertex], values[label], options, kept)
    columns.filled = [i for i in columns.filled if i not in read[2:]]  # the kept ones are used
    if is_text or columns.unused() or vertex in table.index_columns():
        roster.remarks[:0] = [*table.remarks(), columns.describe()]
    roster = replace(roster, from_text=is_text, was_chosen=was_chosen)
    if is_text and not table.names and options.label_header is None and could_be_header(roster):
        return replace(roster, maybe_header=True, id_title=normalise_name(roster.ids[0].as_py()))
    return replace(roster, id_title=columns.names[vertex])


def roster_of_network(network: Network, options: Options) -> tuple[Roster, Array]:
    """Return a roster from a graph's own attributes, and the ids of all its vertices in order."""
    nodes, asked = network.nodes, network.label if options.label is None else options.label
    label = label_attribute(network) if asked is None else asked_attribute(network, "label", asked)
    ids = chosen_ids(network, options, label)
    names = [asked_attribute(network, "keep", name) for name in options.keep]
    kept = {str(x): kept_values(as_arrow(nodes[x].to_numpy()), from_text=False) for x in names}
    keys = as_ids_and_labels(ids, nodes[label].to_numpy(), network.name)
    roster = roster_of(network.name, *keys, options, kept)
    roster.remarks.insert(0, f"label = {quoted([label])}")
    return replace(roster, was_chosen=asked is None and nodes.shape[1] > 1), ids


def roster_of_list(labels: LabelList, ids: Array, options: Options) -> Roster:
    check_nothing_to_keep(labels.name, options)
    roster = roster_of(
        labels.name, *as_ids_and_labels(ids, labels.values, labels.name), options, {}
    )
    roster.remarks[:0] = [labels.note] if labels.note else []
    return roster


def numbered_roster(labels: LabelList, first: int, options: Options) -> Roster:
    return roster_of_list(labels, np.arange(first, first + len(labels.values)), options)


def roster_of(
    name: str, ids: pa.Array, labels: pa.Array, options: Options, kept: dict[str, pa.Array]
) -> Roster:
    """Return a roster with each id once, less the rows that lack an id or, by default, a label."""
    ids, labels = (without_missing(x, options.missing) for x in (ids, labels))
    has_id, has_label = as_mask(ids.is_valid()), as_mask(labels.is_valid())
    wanted, remarks = has_id & has_label, []
    if not wanted.any():
        raise InputError(
            f"{name} labels no vertex. Check it, and the column for {option('label')}."
        )
    if options.keep_unlabelled and not wanted.all():
        wanted |= has_id & ~as_mask(pc.is_in(ids, ids.filter(wanted)))
    if left_out := int(((has_id | has_label) & ~wanted).sum()):
        remarks.append(f"{counted(left_out, 'row')} without an id or a label left out")
    settled = options.missing is not None
    roster = Roster(name, ids, labels, remarks, kept, markers_are_settled=settled).where(wanted)
    labels, respelled = floats.merged(roster.labels)
    if respelled:
        remarks.append(f"labels such as {respelled[0]!r} and {respelled[1]!r} taken for one")
    return without_repeats(replace(roster, labels=labels))


def without_repeats(roster: Roster) -> Roster:
    """Keep the first row of each id. Raise if a later row gives it another label."""
    ids, labels, coded = roster.ids, roster.labels, roster.ids.dictionary_encode()
    if len(coded.dictionary) == len(ids):
        return roster
    vertex = coded.indices.to_numpy()
    first_row = np.unique(vertex, return_index=True)[1][vertex]
    if len(clashes := np.flatnonzero(as_mask(pc.not_equal(labels, labels.take(first_row))))):
        both = [labels[row].as_py() for row in (first_row[clashes[0]], clashes[0])]
        raise two_labels_error(roster.name, ids[clashes[0]].as_py(), both)
    return roster.where(first_row == np.arange(len(ids)))


def two_labels_error(name: str, vertex: object, labels: list[object]) -> InputError:
    return InputError(
        f"{name} gives vertex {quoted([vertex])} two labels: {quoted(labels)}. "
        "Keep one label for each vertex."
    )


def as_ids_and_labels(
    ids: Any, labels: Any, name: str, from_text: bool = False
) -> tuple[pa.Array, pa.Array]:
    """Return both as integers or as trimmed text. Raise if a label is a list of several."""
    ids, labels = as_clean_keys(ids, name, from_text), as_arrow(labels)
    if pa.types.is_list(labels.type):
        at = int(as_mask(pc.greater(pc.list_value_length(labels), 1)).argmax())
        raise two_labels_error(name, ids[at].as_py(), labels[at].as_py()[:2])
    return ids, as_clean_keys(labels, name, from_text)


def clean_batches(table: Table, which: list[int]) -> list[list[pa.Array]]:
    """Read these columns in batches, dropping rows that repeat the header. The first two columns
    hold ids and labels, which become integers or trimmed text."""
    batches = []
    for batch in table.batches(which):
        if len(batch) < len(which):
            raise InputError(f"{table.name} has fewer columns than the other parts. Move it away.")
        batch[:2] = as_ids_and_labels(batch[0], batch[1], table.name, bool(table.delimiter))
        if table.delimiter and table.names:
            is_data = ~repeats_header(batch, [table.names[i] for i in which])
            batch = [column.filter(is_data) for column in batch]
        batches.append(batch)
    return batches


def repeats_header(batch: list[pa.Array], names: list[str]) -> Array:
    """Flag the rows whose first two cells are these names, as where files were concatenated."""
    return as_mask(pc.equal(batch[0], names[0])) & as_mask(pc.equal(batch[1], names[1]))


def could_be_header(roster: Roster) -> bool:
    """Return whether the first row looks like a header: neither its id nor its label is a number,
    and no other row has its label, although some other label does repeat."""
    ids, labels = roster.ids, roster.labels
    if not labels[0].is_valid or any(NUMBER.fullmatch(str(x[0].as_py())) for x in (ids, labels)):
        return False
    counts = pc.value_counts(labels.drop_null()).field("counts").to_numpy()
    return bool(counts[0] == 1 and counts.max() > 1)


def mentioned_in(content: Content) -> list[str]:
    """Return a sample of the edges' cells as text, before it is known which of them are ids."""
    if isinstance(content, DelimitedText):
        text = content.opening()[0][:MENTIONED_CHARACTERS]
        cells = re.split(r"[\s,;|:]+", text) + re.split(r"[\n\t,;|]", text)  # ids may hold spaces
        return list({cell.strip(' "') for cell in cells})
    if isinstance(content, Table):
        cells = [x for i in range(min(content.width, MENTIONED_COLUMNS)) for x in content.sample(i)]
        return list({*cells, *(content.names or ())})
    if isinstance(content, Network):
        names = [content.nodes[x] for x in ("name", "label") if x in content.nodes]
        return [str(x) for ids in (content.nodes.index, *names) for x in ids[:MENTIONED_CELLS]]
    if isinstance(content, Adjacency):
        return list(map(str, range(min(content.size, MENTIONED_CELLS))))
    half = MENTIONED_CELLS // 2  # so that both rows of a 2 × E array are seen
    return np.asarray(content.values)[:half, :half].astype(str).ravel()[:MENTIONED_CELLS].tolist()
