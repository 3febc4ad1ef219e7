"""Says why a vertex is suspect or not, in a sentence that counts its neighbours and names some.

Vertices and labels are given by number. Each ``from_`` method returns one reason, or else "".
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hag_gpu.backends import host_backend, to_host
from hag_gpu.detagging.display import percent
from hag_gpu.detagging.mislabelling import DIFFUSION_STEPS
from hag_gpu.detagging.reviewing.verdicts import EMPTY, VERDICT_WORDS, Verdicts
from hag_gpu.detagging.table import RankingTable
from hag_gpu.graph import AnyGraph, Graph, stored_edges, vertices_of
from hag_gpu.graph.tables import arrow_column, arrow_table, short_cells, short_names
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.support.arrays import Array, Edges, pack, ranges, unpack
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted
from hag_gpu.support.wording import joined_with_and, quoted

MAX_NAMED = 3
NOTABLE_SHIFT = 0.25  # weights are mentioned if they move its own label's share by this much
FINER_EVIDENCE = "the suggestion rests on finer evidence, such as which labels usually mix"


def number_of(graph: AnyGraph, vertex: Any) -> int:
    """Return the number of the vertex with this id, or raise ``InputError`` if there is none."""
    from hag_gpu.reading.ids.lookup import roster_of_graph, vertex_numbers

    roster = roster_of_graph(vertices_of(graph))
    is_scalar_array = getattr(vertex, "ndim", None) == 0
    [number] = vertex_numbers(roster, [vertex.item() if is_scalar_array else vertex], "the id")
    if number < 0:
        raise InputError(
            f"The graph has no vertex {quoted([vertex])}. Give one id as the table has it, such "
            f"as {quoted(roster.ids[:3].to_pylist())}."
        )
    return int(number)


def edges_on_host(graph: AnyGraph) -> Iterator[Edges]:
    if isinstance(graph, Graph):
        yield Edges(to_host(graph.source), to_host(graph.target))
    else:
        for part in stored_edges(graph).parts:
            yield from part(host_backend())


def edges_from(graph: AnyGraph, vertices: Array) -> tuple[Array, Array]:
    """Return the distinct pairs (one of ``vertices``, its neighbour) as two arrays, sorted."""
    is_wanted, pairs = np.zeros(graph.n_vertices, bool), [np.zeros(0, np.int64)]
    is_wanted[vertices] = True
    for source, target, _ in edges_on_host(graph):
        for near, far in ((source, target), (target, source)):
            at = np.flatnonzero(is_wanted[near])
            pairs.append(np.unique(pack(near[at], far[at])))
    return unpack(np.unique(np.concatenate(pairs)))


class Surroundings:
    """Holds the distinct edges at some vertices and at their neighbours, read in two passes."""

    def __init__(self, graph: AnyGraph, vertices: Array) -> None:
        _, neighbours = edges_from(graph, vertices)
        self.near, self.far = edges_from(graph, np.union1d(vertices, neighbours))

    def neighbours_of(self, vertices: Array) -> tuple[Array, Array]:
        """Return each of their edges as a position in ``vertices`` and the other end's number."""
        vertices = np.asarray(vertices, self.near.dtype)
        first, end = (np.searchsorted(self.near, vertices, side) for side in ("left", "right"))
        place = np.repeat(np.arange(len(vertices)), end - first)
        return place, self.far[ranges(np, first, end - first)]

    def edges_among(self, vertices: Array) -> tuple[Array, Array]:
        """Return each edge that joins two of the vertices, as two positions in ``vertices``."""
        place, far = self.neighbours_of(vertices)
        inside, order = np.isin(far, vertices), np.argsort(vertices)
        place, other = place[inside], order[np.searchsorted(vertices, far[inside], sorter=order)]
        return place[place < other], other[place < other]


def how_many_have(count: int, what: str) -> str:
    return f"{count:,} have {what}" if count > 1 else f"{count or 'none'} has {what}"


class Explainer:
    """Holds the edges and names that explain some vertices, read once for them all.

    The function ``mark`` wraps each of the user's ids and labels as it goes into a sentence.
    """

    def __init__(self, table: RankingTable, vertices: Array, mark: Callable[[str], str] = str):
        self.table, self.mark = table, mark
        self.surroundings = Surroundings(table.graph, vertices)
        self.label, given = to_host(table.evidence.label), table.vertices
        self.label_names = given.names_of_labels()
        self.short_label_names = short_names(self.label_names)
        self.label_sizes = np.bincount(self.label[self.label != NO_LABEL])
        # The names go to Arrow here, or each look-up of one would convert them all.
        self.vertices = replace(
            given.on(host_backend()),
            ids=None if given.ids is None else arrow_column(given.ids),
            label_names=None if given.label_names is None else arrow_column(given.label_names),
            kept={name: arrow_column(column) for name, column in given.kept.items()},
        )

    def names(self, vertices: Array) -> list[str]:
        """Return each vertex's id, followed by the first of the user's other columns with text."""
        rows = []
        for row in arrow_table(self.vertices.columns(vertices)).to_pylist():
            vertex, _, *kept = row.values()
            texts = [x for x in kept if isinstance(x, str) and x != vertex]
            rows.append([str(vertex), *texts[:1]])
        marked = (map(self.mark, row) for row in short_cells(rows))
        return [f"{name} [{text[0]}]" if text else name for name, *text in marked]

    def quoted_label(self, label: int) -> str:
        name = self.mark(self.short_label_names[label])
        return f'"{name}"' if "'" in name else f"'{name}'"

    def examples(self, vertices: Array) -> str:
        """Name the first few of the vertices, in brackets."""
        more = [f"{len(vertices) - MAX_NAMED:,} more"] if len(vertices) > MAX_NAMED else []
        names = self.names(vertices[:MAX_NAMED]) if len(vertices) else []
        return f" ({joined_with_and(names + more)})" if names else ""

    def count_with(self, label: int, among: Array, called: str | None = None) -> str:
        """Say how many of the vertices ``among`` have the label, and name a few."""
        chosen = among[self.label[among] == label]
        what = called or self.quoted_label(label)
        return how_many_have(len(chosen), what) + self.examples(chosen)


class Explanation:
    """Words the verdict on one of an ``Explainer``'s vertices, and the reasons for it."""

    def __init__(self, explainer: Explainer, vertex: int) -> None:
        self.explainer, self.table, self.vertex = explainer, explainer.table, int(vertex)
        self.label, self.quoted_label = explainer.label, explainer.quoted_label
        self.own, self.suggested = int(self.label[vertex]), int(self.table.suggested[self.vertex])
        self.is_mislabelled = bool(self.table.mislabelled.is_likely[self.vertex])
        self.is_wild = bool(self.table.wild.is_likely[self.vertex])
        _, neighbours = explainer.surroundings.neighbours_of(np.array([vertex]))
        place, far = explainer.surroundings.neighbours_of(neighbours)
        # The best examples share most neighbours with the vertex, and then have the lowest degree.
        n_shared = np.bincount(place[np.isin(far, neighbours)], minlength=len(neighbours))
        order = np.lexsort((np.bincount(place, minlength=len(neighbours)), -n_shared))
        self.neighbours, self.n_shared = neighbours[order], n_shared[order]
        self.neighbour_labels = self.label[self.neighbours]

    def sentence(self) -> str:
        return f"{self.verdict()}: {self.reasons()}."

    def verdict(self) -> str:
        table, [name] = self.table, self.explainer.names(np.array([self.vertex]))
        chances = table.mislabelled.chance, table.wild.chance, table.p_suggested
        p_wrong, p_wild, p_suggested = (percent(float(x[self.vertex])) for x in chances)
        wild, fits = f"is likely wild ({p_wild})" if self.is_wild else "", ""
        if self.suggested != self.own:
            fits = f"fits {self.quoted_label(self.suggested)} best ({p_suggested})"
        if (verdicts := table.evidence.verdicts) and verdicts.is_reviewed[self.vertex]:
            return f"{name} {self.reviewers_verdict(verdicts)}"
        if self.own == NO_LABEL:
            return f"{name} {joined_with_and(['has no label', fits, wild])}"
        if self.is_mislabelled:
            claims = [f"is likely mislabelled ({p_wrong})", fits, wild]
        elif table.evidence.checked is not None and table.evidence.checked[self.vertex]:
            claims = ["has been checked", wild]
        else:
            claims = [wild or f"is not flagged ({p_wrong} mislabelled, {p_wild} wild)"]
        return f"{name}, labelled {self.quoted_label(self.own)}, {joined_with_and(claims)}"

    def reviewers_verdict(self, verdicts: Verdicts) -> str:
        found = verdicts.on_label[self.vertex], verdicts.on_wildness[self.vertex]
        words = joined_with_and([VERDICT_WORDS[verdict] for verdict in found if verdict != EMPTY])
        taken = "unlabelled" if self.own == NO_LABEL else self.quoted_label(self.own)
        return f"was reviewed as {words}, and counts as {taken}"

    def reasons(self) -> str:
        near = self.from_neighbours(), self.from_weights()
        other = self.from_further_out(), self.from_triangles(), self.from_model()
        return "; ".join(filter(None, near + other))

    def rival_label(self) -> int:
        """Return the suggested label; or, if that is its own, the neighbours' commonest other."""
        if self.suggested != self.own:
            return self.suggested
        most_met = self.table.evidence.most_met
        return int(most_met[0][self.vertex]) if len(most_met) else NO_LABEL

    def from_neighbours(self) -> str:
        own, rival, theirs = self.own, self.rival_label(), self.neighbour_labels
        if not len(theirs):
            return "it has no neighbours"
        count_with = self.explainer.count_with
        counts = [count_with(own, self.neighbours, "its label")] if own != NO_LABEL else []
        counts += [count_with(rival, self.neighbours)] if rival != NO_LABEL else []
        if len(others := theirs[~np.isin(theirs, [own, rival, NO_LABEL])]):
            n_labels = len(np.unique(others))
            what = f"{n_labels:,} other labels" if n_labels > 1 else "another label"
            counts.append(how_many_have(len(others), what))
        if unlabelled := int((theirs == NO_LABEL).sum()):
            counts.append(how_many_have(unlabelled, "no label"))
        return f"of its {counted(len(theirs), 'neighbour')}, {joined_with_and(counts)}"

    def from_further_out(self) -> str:
        """Cite the labels two hops away, unless most neighbours have the suggested label."""
        own, suggested = self.own, self.suggested
        n_agreeing = (self.neighbour_labels == suggested).sum()
        if suggested == own or n_agreeing > max(1, len(self.neighbours) / 2):
            return ""
        _, far = self.explainer.surroundings.neighbours_of(self.neighbours)
        distant = np.setdiff1d(far, np.append(self.neighbours, self.vertex))
        n_suggested, n_own = ((self.label[distant] == x).sum() for x in (suggested, own))
        if own != NO_LABEL and n_suggested < n_own:
            return self.from_label_sizes()
        if not n_suggested:
            return "" if n_agreeing else self.from_beyond_two_hops(distant)
        counts = [how_many_have(n_suggested, self.quoted_label(suggested))]
        counts += [how_many_have(n_own, "its label")] if own != NO_LABEL else []
        return f"of their {counted(len(distant), 'other neighbour')}, {joined_with_and(counts)}"

    def from_label_sizes(self) -> str:
        """Say so if the vertex meets a larger share of the suggested label than of its own."""
        sizes = self.explainer.label_sizes
        met, met_own = (int((self.neighbour_labels == x).sum()) for x in (self.suggested, self.own))
        size, size_own = sizes[self.suggested], sizes[self.own] - 1
        if met * size_own <= met_own * size:
            return FINER_EVIDENCE
        return (
            f"it meets {met:,} of the {counted(size, 'vertex', 'vertices')} labelled "
            f"{self.quoted_label(self.suggested)}, and {met_own:,} of the {size_own:,} others "
            "with its label"
        )

    def from_beyond_two_hops(self, ring: Array) -> str:
        """Count the labels as far out as the nearest vertex that has the suggested label. The
        search starts from ``ring``, the vertices two hops away."""
        own, suggested, is_seen = self.own, self.suggested, np.zeros(len(self.label), bool)
        is_seen[self.vertex] = is_seen[self.neighbours] = is_seen[ring] = True
        for hops in range(3, DIFFUSION_STEPS + 1):
            if not len(ring):
                break
            reached = np.unique(edges_from(self.table.graph, ring)[1])
            ring = reached[~is_seen[reached]]
            is_seen[ring] = True
            if (self.label[ring] == suggested).any():
                is_seen[self.vertex] = False
                seen, counts = self.label[is_seen], [self.explainer.count_with(suggested, ring)]
                if own != NO_LABEL:
                    counts.append(how_many_have((seen == own).sum(), "its label"))
                if others := int((~np.isin(seen, [suggested, own, NO_LABEL])).sum()):
                    counts.append(how_many_have(others, "another label"))
                within = counted(len(seen), "vertex", "vertices")
                return f"of the {within} within {hops} hops, {joined_with_and(counts)}"
        return f"no vertex within {DIFFUSION_STEPS} hops has {self.quoted_label(suggested)}"

    def from_triangles(self) -> str:
        """Count a wild vertex's neighbours that are joined to none of its other neighbours."""
        if not self.is_wild or not len(loose := self.neighbours[self.n_shared == 0]):
            return ""
        count = counted(len(loose), "neighbour is", "neighbours are")
        return f"{count} joined to none of the rest{self.explainer.examples(loose)}"

    def from_weights(self) -> str:
        """Give the share of the vertex's edge weight that stays in its label, if that differs much
        from the share of its neighbours that have its label."""
        theirs = self.neighbour_labels[self.neighbour_labels != NO_LABEL]
        is_only_wild = self.is_wild and not self.is_mislabelled  # weights bear only on the label
        if self.own == NO_LABEL or not len(theirs) or is_only_wild:
            return ""
        inside = int(self.table.evidence.agreement_valency[self.vertex])
        share = inside / (inside + int(self.table.evidence.conflict_valency[self.vertex]))
        if abs(share - np.mean(theirs == self.own)) < NOTABLE_SHIFT:
            return ""
        return f"by weight, {share:.0%} of its edges stay in its label"

    def from_model(self) -> str:
        """Quote ``pred_probs`` for the given label, the suggested one and the likeliest one."""
        predictions = self.table.evidence.predictions
        if predictions is None or not (row := predictions[self.vertex]).any():
            return ""
        labels = dict.fromkeys([self.own, self.suggested, row.argmax()])
        chances = [f"{self.quoted_label(x)} {percent(row[x])}" for x in labels if x != NO_LABEL]
        return f"the model gives {joined_with_and(chances)}"
