"""Moving parameters until simulated moments match, with common random numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import Backend
from hag_gpu.fitting.miniature import Miniature, load_on
from hag_gpu.fitting.moments import Moments, in_pools, observable_moments, rows_of
from hag_gpu.fitting.simulation import Summary, Table, simulate
from hag_gpu.fitting.space import Space
from hag_gpu.measurement.observables import observe
from hag_gpu.model import checks
from hag_gpu.model.params import Params
from hag_gpu.notices import progress

LEAST_PAIRS, MOST_PAIRS = 3e5, 4.5e6  # simulated for one evaluation
MOST_POOLED = 24
MANY_TRIBES = 32
SPARSE_LOAD = 30  # however few its edges, a simulated vertex costs about this many pairs
REPLICATES = 24
MOST_ITERATIONS = 8
RIDGE = 1.0  # leaves where it is a coordinate that the moments cannot see
SETTLED = 0.08
RUNAWAY = 6  # times the first load
SEARCH_BUDGET = 1.5e8  # pairs; a search that has spent them takes no further step
COVERAGE = 0.9


def pairs_to_simulate(params: Params, sizes: Array) -> float:
    load = load_on(params, sizes)
    pairs = min(MOST_PAIRS, load * MOST_PAIRS / (SPARSE_LOAD * sizes.sum()))
    if sizes.sum() >= MANY_TRIBES * sizes.max():  # half of them tell nearly as much as all
        return min(pairs, max(load / 2, MOST_PAIRS / 3))
    return pairs


class Simulator:
    """Simulates models on tribes of the given sizes, in miniature if they are large."""

    def __init__(
        self,
        backend: Backend,
        start: Params,
        sizes: Array,
        seed: int,
        summary: Summary = observe,
        moments: Callable[[Table], Table] = observable_moments,
        pairs: float = np.inf,
    ) -> None:
        self.backend, self.seed, self.summary, self.moments = backend, seed, summary, moments
        self.miniature = Miniature(start, sizes, min(pairs, pairs_to_simulate(start, sizes)))
        self.share, self.load = self.miniature.share, self.load_of(start)
        self.pooled = int(np.clip(LEAST_PAIRS / self.miniature.full_load, 1, MOST_POOLED))
        self.spent = 0.0

    def load_of(self, params: Params) -> float:
        return load_on(params, self.miniature.sizes)

    def affordable(self, params: Params) -> bool:
        return self.load_of(params) <= RUNAWAY * self.load

    def run(self, models: Sequence[Params], seeds: list[int], pool: int) -> Table:
        least = SPARSE_LOAD * self.miniature.sizes.sum()
        self.spent += len(seeds) * sum(max(self.load_of(params), least) for params in models)
        trees = [self.miniature.of(params).as_tree() for params in models]
        each = [tree for tree in trees for _ in seeds]
        table = simulate(self.backend, each, seeds * len(trees), self.summary)
        return self.moments(in_pools(table, pool))

    def evaluate(self, *models: Params) -> list[Moments]:
        """Every call uses the same seeds, so that differences are due to the parameters."""
        seeds = checks.replicate_seeds(self.seed, 0, self.pooled)
        return rows_of(self.run(models, seeds, self.pooled))

    def replicates(self, params: Params, count: int = REPLICATES) -> Table:
        return self.run([params], checks.replicate_seeds(self.seed, 1, count), 1)


@dataclass(frozen=True)
class Outcome:
    """A model, and how its moments and its parameters would vary over graphs of the full size."""

    params: Params
    mean: Moments
    spread: Moments
    intervals: dict[str, tuple[float, float]]


def outcome_of(simulator: Simulator, params: Params, count: int = REPLICATES) -> Outcome:
    return summarised(params, simulator.replicates(params, count), simulator.share, {})


def summarised(params: Params, draws: Table, share: float, intervals: dict) -> Outcome:
    mean = {name: float(values.mean()) for name, values in draws.items()}
    spread = {name: float(values.std(ddof=1) * np.sqrt(share)) for name, values in draws.items()}
    return Outcome(params, mean, spread, intervals)


class Calibration:
    """Damped Gauss-Newton. ``scales`` names the moments to match, and a tolerable miss in each."""

    def __init__(
        self, simulator: Simulator, space: Space, target: Moments, scales: Moments
    ) -> None:
        self.simulator, self.space, self.target, self.scales = simulator, space, target, scales
        self.x = space.point(space.base)
        [self.here] = simulator.evaluate(space.params(self.x))
        self.differentiate()

    def misses(self, moments: Moments | Table) -> Array:
        return np.array([(self.target[k] - moments[k]) / scale for k, scale in self.scales.items()])

    def loss(self) -> float:
        return float((self.misses(self.here) ** 2).sum())

    def differentiate(self) -> None:
        _, highest, step = self.space.bounds()
        step = np.where(self.x + step > highest, -step, step)
        nearby = [self.space.snapped(self.x + move) for move in np.diag(step)]
        moved = [(x - self.x)[i] or np.inf for i, x in enumerate(nearby)]
        there = self.simulator.evaluate(*map(self.space.params, nearby)) if nearby else []
        self.slope = {
            name: np.array([moments[name] - value for moments in there]) / moved
            for name, value in self.here.items()
        }
        self.differentiated_at = self.x

    def gain(self, damping: float = RIDGE) -> Array:
        """The matrix that turns misses into a step."""
        slope = np.array([self.slope[name] / scale for name, scale in self.scales.items()])
        return np.linalg.solve(slope.T @ slope + damping * np.eye(len(self.x)), slope.T)

    def step(self, misses: Array, damping: float = RIDGE) -> Array:
        step = self.gain(damping) @ misses
        return self.space.snapped(self.x + step / max(1.0, np.abs(step).max(initial=0)))

    def search(self, max_steps: float = np.inf) -> "Calibration":
        for _ in progress(range(int(min(max_steps, MOST_ITERATIONS))), "fit"):
            before = self.x
            for damping in RIDGE * np.array([1, 30, 900]):
                x = self.step(self.misses(self.here), damping)
                if not self.simulator.affordable(self.space.params(x)):
                    continue
                [there] = self.simulator.evaluate(self.space.params(x))
                if (self.misses(there) ** 2).sum() < self.loss():
                    self.x, self.here = x, there
                    break
            if self.simulator.spent > SEARCH_BUDGET:
                break
            if np.abs(self.x - self.differentiated_at).max(initial=0) > 4 * SETTLED:
                self.differentiate()
            elif np.abs(self.x - before).max(initial=0) < SETTLED:
                break
        return self

    def conclude(self, *, correct: bool = True) -> Outcome:
        """Fresh replicates remove the luck of the search's few graphs, and give the intervals."""
        from scipy.special import stdtrit

        draws = self.simulator.replicates(self.space.params(self.x))
        errors = self.gain() @ self.misses(draws)
        x = self.x
        if correct and np.abs(errors.mean(axis=1)).max(initial=0) < 1:
            x = self.step(self.misses(draws).mean(axis=1))
        draws = {name: values + self.slope[name] @ (x - self.x) for name, values in draws.items()}

        # A graph of the full size varies less than a miniature; the replicates' mean varies too.
        width = stdtrit(REPLICATES - 1, (1 + COVERAGE) / 2)
        width *= np.sqrt(self.simulator.share + 1 / REPLICATES)
        errors -= errors.mean(axis=1, keepdims=True)
        intervals = self.intervals(x, errors, width)
        if "log_occupied" in draws:
            # More visible vertices than expected are taken for more vertices in all.
            error = draws["log_occupied"] + self.slope["log_occupied"] @ errors
            intervals["n_vertices"] = tuple(np.exp(np.array([-1, 1]) * width * error.std(ddof=1)))
        return summarised(self.space.params(x), draws, self.simulator.share, intervals)

    def intervals(self, x: Array, errors: Array, width: float) -> dict:
        """For each free parameter, along the direction in which its own error pulls the rest."""
        space, intervals = self.space, {}
        centre = space.params(x)
        nudged = [space.params(x + move) for move in np.diag(space.bounds()[2])]
        for name in [name for name in centre.to_dict() if name in space.free]:
            slope = np.array([getattr(p, name) - getattr(centre, name) for p in nudged])
            own = slope / space.bounds()[2] @ errors
            if not own.any():
                continue
            pull = width * errors @ own / (own.std(ddof=1) * (len(own) - 1))
            ends = [getattr(space.params(space.snapped(x + s * pull)), name) for s in (-1, 0, 1)]
            intervals[name] = (min(ends), max(ends))
        return intervals
