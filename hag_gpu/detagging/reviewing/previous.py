"""Reads ``previous=``, an earlier result of detag or its file, for its suspects."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.detagging.reviewing.changes import EarlierSuspects
from hag_gpu.detagging.reviewing.named_columns import read_named
from hag_gpu.graph import Vertices
from hag_gpu.reading.ids.lookup import roster_of_graph, vertex_numbers
from hag_gpu.reading.ids.names import as_mask
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import warn
from hag_gpu.support.wording import option, quoted

SUSPECT_COLUMNS = ("likely_mislabelled", "likely_wild")
YES, NO = ("true", "1", "1.0"), ("false", "0", "0.0")


def read_previous(given: Any, vertices: Vertices) -> EarlierSuspects:
    try:
        source, columns, _ = read_named(given, "previous", SUSPECT_COLUMNS)
    except InputError as error:
        raise InputError(
            f"{error} {option('previous')} takes an earlier result of detag, or its whole table. "
            "--out writes that, but with --review only if --review-out takes the list."
        ) from error
    ids, is_suspect = columns["vertex"], np.zeros(len(columns["vertex"]), bool)
    for name in SUSPECT_COLUMNS:
        words = pc.utf8_lower(columns[name].cast(pa.string()))
        if len(others := words.filter(pc.invert(pc.is_in(words, pa.array([*YES, *NO, None]))))):
            raise InputError(
                f"{source} has {quoted(others[:1].to_pylist())} under {name}. Give true or false."
            )
        is_suspect |= as_mask(pc.is_in(words, pa.array(YES)))
    graph = roster_of_graph(vertices)
    vertex = vertex_numbers(graph, ids, source)
    if len(ids) and (vertex < 0).all():
        warn(
            f"No id of {source} is in the graph, so every suspect is new. It has "
            f"{quoted(ids[:3].to_pylist())}; the graph has {quoted(graph.ids[:3].to_pylist())}."
        )
    was_suspect = np.zeros(len(vertices), bool)
    was_suspect[vertex[is_suspect & (vertex >= 0)]] = True
    return EarlierSuspects(was_suspect, ids.filter(is_suspect & (vertex < 0)).unique())
