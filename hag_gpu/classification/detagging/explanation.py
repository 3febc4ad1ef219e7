"""Why one vertex is suspect or not, in a sentence that counts neighbours and names some."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.arrays import Array, pack, unpack
from hag_gpu.backends import host_backend, to_host
from hag_gpu.classification.detagging.display import percent
from hag_gpu.classification.detagging.mislabelling import DIFFUSION_STEPS
from hag_gpu.errors import InputError
from hag_gpu.graph import AnyGraph, Edges, Graph
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.notices import counted
from hag_gpu.tables import arrow_column, arrow_table, cell, shortened
from hag_gpu.wording import quoted

if TYPE_CHECKING:
    from hag_gpu.classification.detagging.ranking import Ranking

NAMED = 3


def host_batches(graph: AnyGraph) -> Iterator[Edges]:
    if isinstance(graph, Graph):
        yield Edges(to_host(graph.source), to_host(graph.target))
    else:
        for part in graph._parts:
            yield from part(host_backend())


def edges_from(graph: AnyGraph, vertices: Array) -> tuple[Array, Array]:
    """Each pair of one of the vertices and a neighbour of it, once."""
    is_wanted, pairs = np.zeros(graph.n_vertices, bool), [np.zeros(0, np.int64)]
    is_wanted[vertices] = True
    for source, target, _ in host_batches(graph):
        for near, far in ((source, target), (target, source)):
            at = np.flatnonzero(is_wanted[near])
            pairs.append(np.unique(pack(near[at], far[at])))
    return unpack(np.unique(np.concatenate(pairs)))


def number_of(graph: AnyGraph, vertex: Any) -> int:
    from hag_gpu.reading.meaning.lookup import roster_of_graph, vertex_numbers

    roster = roster_of_graph(graph._vertices)
    is_scalar_array = getattr(vertex, "ndim", None) == 0
    [number] = vertex_numbers(roster, [vertex.item() if is_scalar_array else vertex], "the id")
    if number < 0:
        raise InputError(
            f"The graph has no vertex {quoted([vertex])}. Give one id as the table has it, such "
            f"as {quoted(roster.ids[:3].to_pylist())}."
        )
    return int(number)


def in_a_row(items: list[str]) -> str:
    *first, last = filter(None, items)
    return f"{', '.join(first)} and {last}" if first else last


def have(count: int) -> str:
    return "none has" if not count else "1 has" if count == 1 else f"{count:,} have"


@dataclass(frozen=True)
class Case:
    ranking: "Ranking"
    vertex: int
    label: Array  # of every vertex
    neighbours: Array  # those that share most neighbours with it first, and then the least busy
    shared: Array
    distant: Array  # the neighbours' other neighbours

    @classmethod
    def of(cls, ranking: "Ranking", vertex_id: Any) -> "Case":
        graph = ranking._graph
        vertex = number_of(graph, vertex_id)
        neighbours = edges_from(graph, np.array([vertex]))[1]
        near, far = edges_from(graph, neighbours)
        place: Array = np.searchsorted(neighbours, near)
        is_shared = np.isin(far, neighbours)
        shared = np.bincount(place[is_shared], minlength=len(neighbours))
        order = np.lexsort((np.bincount(place, minlength=len(neighbours)), -shared))
        distant = np.unique(far[~is_shared & (far != vertex)])
        label = to_host(ranking._evidence.label)
        return cls(ranking, vertex, label, neighbours[order], shared[order], distant)

    def value(self, name: str) -> Any:
        return to_host(getattr(self.ranking, name)[self.vertex]).item()

    def names(self, vertices: Array) -> list[str]:
        """Each with the first of its kept columns that holds text."""
        names = []
        for row in arrow_table(self.ranking._graph._vertices.columns(vertices)).to_pylist():
            vertex, _, *kept = row.values()
            texts = [x for x in kept if isinstance(x, str) and x != vertex]
            name = shortened(cell(str(vertex)))
            names.append(f"{name} [{shortened(cell(texts[0]))}]" if texts else name)
        return names

    def label_name(self, code: int) -> str:
        column = self.ranking._graph._vertices.label_column(np.array([code]))
        return quoted(arrow_column(column).to_pylist())

    def examples(self, vertices: Array) -> str:
        more = [f"{len(vertices) - NAMED:,} more"] * (len(vertices) > NAMED)
        return f" ({in_a_row(self.names(vertices[:NAMED]) + more)})" if len(vertices) else ""

    def with_label(self, code: int, called: str | None = None) -> str:
        chosen = self.neighbours[self.label[self.neighbours] == code]
        return f"{have(len(chosen))} {called or self.label_name(code)}{self.examples(chosen)}"

    def verdict(self) -> str:
        own, suggested = self.label[self.vertex], self.value("_suggested")
        [name], wrong = self.names(np.array([self.vertex])), percent(self.value("p_mislabelled"))
        wild = (
            f"is likely wild ({percent(self.value('p_wild'))})" if self.value("likely_wild") else ""
        )
        belongs = ""
        if suggested != own:
            chance = percent(self.value("p_suggested"))
            belongs = f"fits {self.label_name(suggested)} best ({chance})"
        if own == NO_LABEL:
            return f"{name} {in_a_row(['has no label', belongs, wild])}"
        checked = self.ranking._evidence.checked
        if self.value("likely_mislabelled"):
            claims = [f"is likely mislabelled ({wrong})", belongs, wild]
        elif checked is not None and checked[self.vertex]:
            claims = ["has been checked", wild]
        elif wild:
            claims = [wild]
        else:
            claims = [f"is not flagged ({wrong} mislabelled, {percent(self.value('p_wild'))} wild)"]
        return f"{name}, labelled {self.label_name(own)}, {in_a_row(claims)}"

    def rival(self) -> int:
        """The label that is suggested; or else the other one that most neighbours have."""
        if (suggested := self.value("_suggested")) != self.label[self.vertex]:
            return suggested
        most_met = self.ranking._evidence.most_met
        return int(most_met[0][self.vertex]) if len(most_met) else NO_LABEL

    def from_neighbours(self) -> str:
        own, rival, theirs = self.label[self.vertex], self.rival(), self.label[self.neighbours]
        if not len(theirs):
            return "it has no neighbours"
        counts = [self.with_label(own, "its label")] if own != NO_LABEL else []
        counts += [self.with_label(rival)] if rival != NO_LABEL else []
        if len(others := theirs[~np.isin(theirs, [own, rival, NO_LABEL])]):
            counts.append(f"{have(len(others))} {counted(len(np.unique(others)), 'other label')}")
        if unlabelled := int((theirs == NO_LABEL).sum()):
            counts.append(f"{have(unlabelled)} no label")
        return f"of its {counted(len(theirs), 'neighbour')}, {in_a_row(counts)}"

    def distant_evidence(self) -> str:
        """Where the neighbours alone do not make the case for a suggestion."""
        own, suggested = self.label[self.vertex], self.value("_suggested")
        theirs, distant = self.label[self.neighbours], self.label[self.distant]
        is_plain = (theirs == suggested).sum() > max(1, len(theirs) / 2)
        if suggested == own or is_plain:
            return ""
        if not (distant == suggested).any():
            return "" if (theirs == suggested).any() else self.nearest_with(suggested)
        counts = [f"{have(int((distant == suggested).sum()))} {self.label_name(suggested)}"]
        counts += [f"{have(int((distant == own).sum()))} its label"] * int(own != NO_LABEL)
        return f"of their {counted(len(distant), 'other neighbour')}, {in_a_row(counts)}"

    def nearest_with(self, code: int) -> str:
        """Beyond two hops, and as far out as evidence comes from."""
        is_seen = np.zeros(len(self.label), bool)
        is_seen[[self.vertex]] = is_seen[self.neighbours] = is_seen[self.distant] = True
        ring = self.distant
        for hops in range(3, DIFFUSION_STEPS + 1):
            if not len(ring):
                break
            reached = np.unique(edges_from(self.ranking._graph, ring)[1])
            ring = reached[~is_seen[reached]]
            is_seen[ring] = True
            if len(found := ring[self.label[ring] == code]):
                counts = [f"{have(len(found))} {self.label_name(code)}{self.examples(found)}"]
                is_seen[self.vertex] = False
                seen, own = self.label[is_seen], self.label[self.vertex]
                if own != NO_LABEL:
                    counts.append(f"{have(int((seen == own).sum()))} its label")
                if others := int((~np.isin(seen, [code, own, NO_LABEL])).sum()):
                    counts.append(f"{have(others)} another label")
                within = counted(len(seen), "vertex", "vertices")
                return f"of the {within} within {hops} hops, {in_a_row(counts)}"
        return f"no vertex within {DIFFUSION_STEPS} hops has {self.label_name(code)}"

    def from_triangles(self) -> str:
        if not self.value("likely_wild") or not len(loose := self.neighbours[self.shared == 0]):
            return ""
        share = "shares" if len(loose) == 1 else "share"
        return (
            f"{len(loose):,} of its neighbours {share} no neighbour with it{self.examples(loose)}"
        )

    def from_model(self) -> str:
        predictions = self.ranking._evidence.predictions
        if predictions is None or not (row := predictions[self.vertex]).any():
            return ""
        codes = dict.fromkeys([self.label[self.vertex], self.value("_suggested"), row.argmax()])
        chances = [f"{self.label_name(x)} {percent(row[x])}" for x in codes if x != NO_LABEL]
        return f"the model gives {in_a_row(chances)}"

    def sentence(self) -> str:
        reasons = (
            self.from_neighbours(),
            self.distant_evidence(),
            self.from_triangles(),
            self.from_model(),
        )
        return f"{self.verdict()}: {'; '.join(filter(None, reasons))}."
