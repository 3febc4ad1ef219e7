"""Lists the graphs that a call asks for, and their seeds. Any range of them can be drawn alone."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.batching.drawing import DrawnGraphs, OversizedDrawError, draw_each
from hag_gpu.generation.edges import BYTES_PER_EDGE, refuse_if_too_large
from hag_gpu.generation.forest import FOREST_BYTES_PER_VERTEX
from hag_gpu.generation.sample import SAMPLERS
from hag_gpu.kernels import STREAM_VERSION
from hag_gpu.model import checks
from hag_gpu.model.params import AnyParams, Parameters, as_tree, params_from_dict
from hag_gpu.model.presets import MINIMAL_PARAMS
from hag_gpu.model.seeds import Seed, following_seeds, graph_seeds
from hag_gpu.model.sets.param_sets import ParamSets
from hag_gpu.model.sets.tables import host_array, is_table, is_table_file, named_columns
from hag_gpu.model.sets.trees import Trees
from hag_gpu.parallel.workers import T
from hag_gpu.reading.parameter_files import read_entries
from hag_gpu.support.arrays import MAX_VERTICES, Array
from hag_gpu.support.errors import CapacityError, ParameterError
from hag_gpu.support.places import is_place
from hag_gpu.support.wording import python_or_cli

# This is what a verb takes as its parameter sets. A table of any library will do too.
GivenSets: TypeAlias = AnyParams | Iterable[AnyParams] | str | Path | Any


class SomeSets(Sequence[AnyParams]):
    """Holds only the sets at some indices of a ``ParamSets`` or a list, under those indices."""

    def __init__(self, sets: Any, indices: Array) -> None:
        self.indices, self.n_sets = np.unique(indices), len(sets)
        has_columns = isinstance(sets, ParamSets)
        self.sets = sets[self.indices] if has_columns else [sets[i] for i in self.indices]

    def __len__(self) -> int:
        return self.n_sets

    def __getitem__(self, index: Any) -> Any:
        return self.sets[self.indices.tolist().index(index)]


class Origins(NamedTuple):
    """Says where some graphs came from. The arrays are on the host, with an entry for each."""

    sets: Sequence[AnyParams]
    max_labels: int  # that any of the sets has
    method: str
    graph: Array  # its number among all the graphs of the call
    set: Array  # the index of its parameters in `sets`
    seed: Array

    def at(self, rows: Array | slice) -> "Origins":
        return self._replace(graph=self.graph[rows], set=self.set[rows], seed=self.seed[rows])

    def trimmed(self) -> "Origins":
        """Drop the sets of the call's other graphs, so that a pickle stays small."""
        return self._replace(sets=SomeSets(self.sets, self.set))


def as_sets(given: Any) -> Sequence[AnyParams]:
    """Return a user's parameter sets as a ``ParamSets``, or as a tuple if they came as objects."""
    if isinstance(given, ParamSets):
        return given or as_sets([])  # which explains that it is empty
    if is_place(given) and not is_table_file(given):
        return tuple(map(params_from_dict, read_entries(given)))
    if is_table(given):
        return sets_of_table(named_columns(given))
    sets = tuple(given) if isinstance(given, Iterable) else (given,)
    if not sets:
        raise ParameterError("params is empty. Give at least one parameter set.")
    for one in sets:
        if not isinstance(one, Parameters):
            as_tree(one)  # this raises the error that says what is wanted
    return sets


def sets_of_table(columns: dict[str, Any]) -> ParamSets:
    """Return the sets of a table that has no model to fill in the parameters that it lacks."""
    required = MINIMAL_PARAMS.to_dict().keys() - {"root_agreement"}
    if missing := sorted(required - columns.keys()):
        rest = python_or_cli('a model, as in hag.PRESETS["typical"].vary(table)', "--preset")
        raise ParameterError(
            f"The table of parameters has no column for {', '.join(missing)}. Add them, or take "
            f"them from {rest}."
        )
    return MINIMAL_PARAMS.vary(columns)


def checked_seeds(given: Any, n_sets: int) -> Array:
    """Return a seed for each set, from an array of them or from one that all the sets share."""
    seeds = host_array(given)
    is_rounded = seeds.dtype.kind == "f" and isinstance(given, list | tuple)
    if is_rounded and set(map(type, given)) == {int}:  # they lie on both sides of 2**63
        seeds = np.array(given, object)
    if seeds.shape not in ((), (n_sets,)):
        raise ParameterError(
            f"seeds needs an entry for each of the {n_sets:,} parameter sets, and has the shape "
            f"{seeds.shape}. Those of a set's other replicates follow from it."
        )
    seeds = seeds.reshape(-1)
    if seeds.dtype.kind not in "iuO":
        raise ParameterError(f"seeds must be integers, not {seeds.dtype}, which may round them.")
    if seeds.dtype == object or (seeds < 0).any():
        for index, seed in enumerate(seeds.tolist()):
            checks.whole(f"seeds[{index}]", seed, 0, 2**64 - 1)
    return np.broadcast_to(seeds.astype(np.uint64), n_sets)


def digest_of(*arrays: Array) -> str:
    little_endian = (np.ascontiguousarray(x, x.dtype.newbyteorder("<")) for x in arrays)
    return hashlib.sha256(b"".join(x.tobytes() for x in little_endian)).hexdigest()


class Schedule:
    """The graphs of a call, numbered by parameter set and then by replicate. Their seeds follow
    from ``seed``, or from the sets' own ``seeds`` if those are given."""

    def __init__(
        self, params: GivenSets, replicates: int, seed: Seed, seeds: Any, method: str
    ) -> None:
        """Check a user's arguments."""
        self.sets = as_sets(params)
        self.replicates = checks.replicates(replicates, len(self.sets))
        self.method = checks.one_of("method", method, SAMPLERS)
        if seed is not None and seeds is not None:
            raise ParameterError("Give seed, from which each graph's follows, or seeds; not both.")
        self.seed = checks.seed_or_random(seed) if seeds is None else None
        self.seeds = None if seeds is None else checked_seeds(seeds, len(self.sets))
        is_wide = self.seeds is not None and self.seeds.max() >= 2**63
        self.seed_type = np.uint64 if is_wide else np.int64  # not every library has the former

    def __len__(self) -> int:
        return len(self.sets) * self.replicates

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "trees"}

    @cached_property
    def trees(self) -> Trees:
        """The model of each set."""
        return Trees.of(self.sets)

    @cached_property
    def max_labels(self) -> int:
        return int(self.trees.n_labels.max())

    def plan(self) -> dict[str, Any]:
        """Return the arguments that decide the graphs, for JSON. Long columns become digests."""
        sets: list | dict
        if isinstance(self.sets, ParamSets):
            columns = sorted(self.sets.columns.items())
            sets = {"count": len(self.sets), "base": self.sets.base.to_dict()}
            sets["sha256"] = {name: digest_of(column) for name, column in columns}
        else:
            sets = [one.to_dict() for one in self.sets]
        return {
            "sets": sets,
            "replicates": self.replicates,
            "seeds": None if self.seeds is None else digest_of(self.seeds),
            "seed": self.seed,
            "method": self.method,
            "stream_version": STREAM_VERSION,
        }

    def origins(self, graphs: range) -> Origins:
        graph = np.arange(graphs.start, graphs.stop)
        index, replicate = np.divmod(graph, self.replicates)
        if self.seeds is not None:
            seeds = following_seeds(self.seeds[index], replicate)
        else:
            assert self.seed is not None
            seeds = graph_seeds(self.seed, index, replicate)
        call = self.sets, self.max_labels, self.method
        return Origins(*call, graph, index, seeds.astype(self.seed_type))

    def refuse_oversized(self, backend: Backend) -> None:
        """Raise ``CapacityError``, naming the set, if the parameters alone show that a graph will
        not fit. Array work finds the few sets that need a closer look."""
        trees = self.trees
        by_vertex = np.maximum(FOREST_BYTES_PER_VERTEX, BYTES_PER_EDGE / 2 * trees.mean_mark)
        size = np.where(trees.n_vertices > MAX_VERTICES, np.inf, trees.n_vertices * by_vertex)
        if backend.fits(size.max()):
            return
        doubtful = np.flatnonzero(size > backend.free_memory())
        for index in doubtful[np.argsort(-size[doubtful], kind="stable")].tolist():
            try:
                refuse_if_too_large(backend, self.sets[index].as_tree())
            except CapacityError as error:
                raise CapacityError(
                    f"{self.name_of(index)} is too large to draw. {error}"
                ) from None

    def name_of(self, index: int) -> str:
        if not isinstance(self.sets, ParamSets):
            return f"Parameter set {index}"
        values = (f"{name}={column[index].item()}" for name, column in self.sets.columns.items())
        return f"Parameter set {index} ({', '.join(values)})"

    def draw(
        self,
        backend: Backend,
        origins: Origins,
        work: Callable[[DrawnGraphs, Origins], T],
        needs_edges: bool,
    ) -> tuple[list[T], Array]:
        """Do as ``draw_each`` does with these graphs, and name any that turns out too large."""
        models = self.trees[origins.set], origins.seed.astype(np.uint64), self.method
        try:
            return draw_each(backend, *models, lambda x, i: work(x, origins.at(i)), needs_edges)
        except OversizedDrawError as error:
            cause, graph = error.args
            raise CapacityError(
                f"{self.name_of(origins.set[graph])} drew a graph that is too large, from seed "
                f"{origins.seed[graph]}. {cause}"
            ) from error
