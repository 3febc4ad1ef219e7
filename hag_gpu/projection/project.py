"""Projects transactions to a graph, joining two vertices once for each group that they share."""

import math
from collections.abc import Iterable
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.backends import Backend, host_backend, running_on
from hag_gpu.graph import Graph, moved_to, unchecked_graph
from hag_gpu.graph.streamed import joined_edges
from hag_gpu.model import checks
from hag_gpu.reading.api import FOR_EDGES, checked_options
from hag_gpu.reading.options import Column
from hag_gpu.support.arrays import Array, Edges, cut_by_load, pack, ranges, starts, unpack
from hag_gpu.support.errors import CapacityError, ParameterError
from hag_gpu.support.notices import counted, in_bytes, notice, warn
from hag_gpu.support.progress import progress, stage
from hag_gpu.support.wording import option

if TYPE_CHECKING:
    from hag_gpu.projection.transactions import Transactions

PAIRS_AT_ONCE = 1 << 23
PROJECTION_BYTES_PER_PAIR = 64  # the memory to list, sort and merge a pair
MAX_PROJECTED_PAIRS = 2e10  # however few are distinct, more would take hours


def project(
    transactions: Any,
    labels: Any,
    *,
    window: float | timedelta | str | None = None,
    min_weight: int = 1,
    max_group_size: int | None = None,
    label_vertex: Column = None,
    backend: str = "auto",
    **options: Any,
) -> Graph:
    """Turn a (group, vertex) table, such as baskets and items, into a labelled multigraph.

    A pair's weight counts the groups that hold both its vertices.

    Parameters
    ----------
    transactions, labels
        Tables, in any form that ``read_graph`` takes but cuDF.
    window : float, timedelta or str, optional
        If given, a group counts only if it has rows for both vertices at most this far apart:
        seconds, a ``timedelta``, or text such as ``"15m"``.
    min_weight : int
        Leave out pairs of a smaller weight. At least 1.
    max_group_size : int, optional
        Leave out groups with more distinct vertices than this. At least 2.
    label_vertex : str or int, optional
        The column of ids in ``labels``.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the arrays should end up.
    **options
        ``group``, ``vertex`` and ``time`` for the transactions' columns, and ``date`` if it stands
        apart from the time; ``date_order``, ``"dmy"``, ``"mdy"`` or ``"ymd"``; ``time_unit``,
        ``"ns"``, ``"us"``, ``"ms"``, ``"s"`` or ``"days"``; ``input_format``, also ``"baskets"``;
        ``keep_unlabelled``, for new vertices that have no label yet; and the other options of
        ``read_graph`` that are not about edges.

    Returns
    -------
    Graph
        One weighted row for each pair.

    Raises
    ------
    InputError, ParameterError
        As ``read_graph`` does, and for times that cannot be read.
    CapacityError
        The pairs would not fit. The message names the largest groups.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> baskets = {"basket": [1, 1, 2, 2, 2], "item": ["tea", "milk", "tea", "milk", "soap"]}
    >>> labels = {"tea": "food", "milk": "food", "soap": "home"}
    >>> hag.project(baskets, labels, group="basket", vertex="item").to_pandas()
      source target  weight
    0    tea   milk       2
    1    tea   soap       1
    2   milk   soap       1
    """
    from hag_gpu.projection.times import duration
    from hag_gpu.projection.transactions import read_transactions

    given = checked_options(options, *FOR_EDGES)
    min_weight = checks.whole("min_weight", min_weight)
    limit = np.inf if max_group_size is None else checks.whole("max_group_size", max_group_size, 2)
    if window is None and (given.time, given.date) != (None, None):
        raise ParameterError(
            f"A time is used only with a window. Add one, such as {option('window', '15m')}."
        )
    reach = None if window is None else duration(window)

    with running_on(backend) as engine:
        with stage("read", 0.3):
            rows = read_transactions(transactions, labels, label_vertex, given, window)
        edges = Pairing(rows, reach, limit).edges(host_backend())
        if not len(edges.source):
            suspects = option("group") + ("" if reach is None else f" and {option('window')}")
            warn(f"No two vertices share a group, so the graph has no edges. Check {suspects}.")
        assert edges.weight is not None
        heavy = edges.where(edges.weight >= min_weight)
        return moved_to(unchecked_graph(*heavy, rows.vertices), engine)


class Pairing:
    """Pairs the rows within each group, leaving out groups of more than ``max_size`` vertices.

    A *member* is a distinct pair of a group and a vertex. Each row pairs with its *followers*: the
    later rows of its group within ``reach`` nanoseconds, up to its member's next row, which is
    nearer to all that come after. So a row follows at most one row of each vertex. With no reach,
    a member's rows are merged.
    """

    def __init__(self, rows: "Transactions", reach: int | None, max_size: float) -> None:
        self.names, self.n_vertices = rows.group_names, len(rows.vertices)
        self.timed = reach is not None
        members, member = np.unique(pack(rows.group, rows.vertex), return_inverse=True)
        group, self.vertex = unpack(members)
        self.size = np.bincount(group, minlength=len(self.names))
        if dropped := int((self.size > max_size).sum()):
            notice(f"Left out {counted(dropped, 'group')} of more than {max_size:,} vertices.")

        if reach is None or rows.time is None:
            self.member = np.flatnonzero(self.size[group] <= max_size)
            self.group = group[self.member]
            end = np.searchsorted(self.group, self.group, side="right")
        else:  # a time's rank, unlike the time itself, fits in one key with the group
            times, rank = np.unique(rows.time, return_inverse=True)
            order = np.lexsort((rank, rows.group))
            order = order[self.size[rows.group[order]] <= max_size]
            self.member, self.group, rank = member[order], rows.group[order], rank[order]
            latest = np.minimum(times, np.iinfo(np.int64).max - reach) + reach
            last = np.searchsorted(times, latest, side="right") - 1
            end = np.searchsorted(pack(self.group, rank), pack(self.group, last[rank]), "right")
            by_member = np.argsort(self.member, kind="stable")
            returns = np.diff(self.member[by_member]) == 0
            row, next_row = by_member[:-1][returns], by_member[1:][returns]
            end[row] = np.minimum(end[row], next_row)
        self.followers = end - np.arange(len(end)) - 1
        self.pairs = np.bincount(self.group, self.followers, len(self.names))

    def check_room(self, backend: Backend) -> None:
        """Raise, naming the largest groups, if the pairs would take too much memory or time."""
        distinct = np.minimum(self.pairs, self.size * (self.size - 1) / 2).sum()
        size = PROJECTION_BYTES_PER_PAIR * min(distinct, math.comb(self.n_vertices, 2))
        if self.pairs.sum() > MAX_PROJECTED_PAIRS or not backend.fits(size):
            top = np.argsort(-self.pairs, kind="stable")[:3]
            named = ", ".join(f"{self.names[i].as_py()!r} ({self.size[i]:,} vertices)" for i in top)
            raise CapacityError(
                f"The projection has {self.pairs.sum():,.0f} pairs, too many to build "
                f"({in_bytes(size)}). The largest groups are {named}. Leave them out with "
                f"{option('max_group_size')}, or narrow {option('window')}."
            )

    def members_paired(self, first: int, end: int) -> tuple[Array, Array]:
        """Return the members of the rows [first, end), each beside that of every follower."""
        followers = self.followers[first:end]
        one = np.repeat(self.member[first:end], followers)
        return one, self.member[ranges(np, np.arange(first, end) + 1, followers)]

    def pairs_among(self, backend: Backend, first: int, end: int) -> tuple[Array, Array]:
        """Return the pairs of vertices in rows [first, end), which must cover whole groups."""
        parts = (
            Edges(*self.members_paired(first + low, first + high))
            for low, high in cut_by_load(self.followers[first:end], PAIRS_AT_ONCE)
        )
        # A group counts once, however often it returns to a pair.
        pairs = (
            merged(backend, parts, len(self.vertex))
            if self.timed
            else joined_edges(backend, [*parts])
        )
        return self.vertex[pairs.source], self.vertex[pairs.target]

    def edges(self, backend: Backend) -> Edges:
        """Return each pair once, weighted by its groups, working through some groups at a time."""
        self.check_room(backend)
        start = starts(np, np.bincount(self.group, minlength=len(self.names)))
        parts = (
            Edges(*self.pairs_among(backend, start[first], start[end]))
            for first, end in progress(cut_by_load(self.pairs, PAIRS_AT_ONCE), "project")
        )
        return merged(backend, parts, self.n_vertices)


def merged(backend: Backend, parts: Iterable[Edges], n_vertices: int) -> Edges:
    """Return each pair once, weighted by its rows in all the parts."""
    held: list[Edges] = []
    for part in parts:
        held.append(backend.collapse(*part, n_vertices))
        # Merging only when the new parts outgrow the first bounds both memory and sorting.
        if sum(len(x.source) for x in held[1:]) > len(held[0].source):
            held = [backend.collapse(*joined_edges(backend, held), n_vertices)]
    return backend.collapse(*joined_edges(backend, held), n_vertices)
