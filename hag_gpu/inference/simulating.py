"""Sweeps draws from a prior, on tribes in the shape of the graph's own labels.

An observer sees only the vertices that have an edge. So each draw gets as many vertices as it needs
to show about as many as the graph does, and a sparser model gets more.
"""

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.fitting.likelihood.estimate import MIN_IN_CONFLICT, choose_clans, start_from
from hag_gpu.fitting.likelihood.sizes import MIN_VISIBLE
from hag_gpu.fitting.problem import FitProblem, unheld
from hag_gpu.fitting.simulation.miniature import same_label_share
from hag_gpu.generation.sample import DIRECT
from hag_gpu.inference.prior import Law, Prior
from hag_gpu.measurement.survey import Survey
from hag_gpu.model import checks
from hag_gpu.model.params import Params
from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.sets.columns import ParamColumns
from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.support.arrays import Array
from hag_gpu.support.progress import stage
from hag_gpu.sweeping.statistics import SUMMARIES
from hag_gpu.sweeping.sweep import sweep

if TYPE_CHECKING:
    import pandas as pd

# The seen vertices vary by up to this much in the logarithm, so that a table suits another day.
SIZE_SPREAD = 0.25
SIZE_STEP = 0.04  # sizes are rounded to such steps in the logarithm, since each takes a sweep
VISIBILITY_NODES = 24


def visible_shares(base: Params, columns: ParamColumns, shape: Array) -> Array:
    """Estimate, for each draw, the share of vertices that have an edge."""
    draw, inside = SimpleNamespace(**vars(base) | columns), same_label_share(shape)
    agreement = draw.q0 * inside * draw.root_agreement + draw.q1 + draw.q2 * (1 - 1 / draw.b2)
    conflict, omega = draw.q0 * (1 - inside), draw.omega
    z, weight = np.polynomial.hermite_e.hermegauss(VISIBILITY_NODES)
    mark = np.exp(draw.phi + draw.sigma * z[:, None])
    wild, tame = (np.exp(-mark * (agreement + conflict * share)) for share in (1, omega))
    return np.maximum(1 - weight @ (omega * wild + (1 - omega) * tame) / weight.sum(), MIN_VISIBLE)


class Simulations:
    """Plans ``count`` graphs from the prior, which is the user's ``laws`` and the defaults.

    ``base`` is the quick estimate, and ``shape`` the tribes' sizes if every vertex were seen.
    """

    def __init__(
        self, survey: Survey, laws: dict[str, Law], held: ParamValues, count: int, seed: int
    ) -> None:
        problem, random = FitProblem(survey, held, seed), np.random.default_rng(seed)
        choose_clans(problem)
        self.sizes, (self.base, tribes) = problem.sizes, start_from(problem, problem.moments)
        self.shape = tribes * self.sizes.n_visible / tribes.sum()
        knows_root = problem.seen["p_c"] * len(survey.vertices) >= MIN_IN_CONFLICT
        self.prior = Prior(laws, unheld(held), self.base, tribes.max(), knows_root)
        self.columns = self.prior.draw(count, random)
        wanted = random.uniform(-SIZE_SPREAD, SIZE_SPREAD, count)
        visible = visible_shares(self.base, self.columns, self.shape)
        self.step = np.rint((wanted - np.log(visible)) / SIZE_STEP)
        if self.sizes.given or (self.sizes.b1 and self.sizes.b2):
            self.step[:] = 0
        self.seeds = random.integers(2**checks.DRAWN_SEED_BITS, size=count)
        self.faults = self.sizes.faults_of(self.model_at(self.step.max()))

    def model_at(self, step: float) -> Params:
        tribes = np.rint(self.shape * np.exp(step * SIZE_STEP)).astype(np.int64).clip(1)
        tribes = tribes if (held := self.sizes.held_sizes(tribes.sum())) is None else held
        b2 = self.sizes.for_search(self.base, tribes).b2
        return self.base.replace(b0=len(tribes), b2=b2, tribe_sizes=tribes.tolist())

    def table(self, backend: str, client: OptionalClient) -> "pd.DataFrame":
        """Return the rows of a sweep with the summaries, in the order of the draws."""
        import pandas as pd

        frames, left = [], len(self.step)
        for step in np.unique(self.step)[::-1]:  # a graph that is too large fails at once
            rows = np.flatnonzero(self.step == step)
            sets = self.model_at(step).vary({name: x[rows] for name, x in self.columns.items()})
            options: dict[str, Any] = {
                "statistics": SUMMARIES,
                "method": DIRECT,
                "backend": backend,
                "client": client,
            }
            with stage(share=len(rows) / left):
                frames.append(sweep(sets, seeds=self.seeds[rows], **options).assign(set=rows))
            left -= len(rows)
        table = pd.concat(frames).sort_values("set", ignore_index=True)
        table.attrs = {}
        return table
