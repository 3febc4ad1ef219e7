"""The numbers by which a simulated graph is compared with the user's."""

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.fitting.likelihood import Estimate, ValencyLikelihood
from hag_gpu.fitting.simulation import Table
from hag_gpu.measurement.observables import Totals, observe
from hag_gpu.measurement.survey import AGREEMENT, CONFLICT, Survey
from hag_gpu.model.observables import OBSERVABLES

Moments = dict[str, float]

LIKELIHOOD_MOMENTS = ("agreement_rate", "conflict_rate", "sigma", "omega")
BUSY_SHARE = 0.15
TINY = 1e-4  # keeps the logarithm of an absent quantity finite


def observable_moments(table: Table) -> Moments:
    means = {name: float(np.mean(table[name])) for name in OBSERVABLES}
    return means | {f"log_{name}": np.log(mean + TINY) for name, mean in means.items()}


class GraphMoments:
    """The likelihood's estimates, and how much the busiest vertices repeat their neighbours.

    The likelihood is only near the truth, and knows nothing of repeats. Applying it alike to the
    user's graph and to simulated ones, and matching the two, removes its bias.
    """

    def __init__(self, survey: Survey, clan_size: int) -> None:
        xp, n = survey.backend.xp, len(survey.vertices)
        tribe_size = n / survey.vertices.n_labels
        valency = survey.valency[:, AGREEMENT]
        positive = xp.sort(valency[valency > 0])
        self.busy = max(
            2, int(positive[int((1 - BUSY_SHARE) * len(positive))]) if len(positive) else 0
        )
        visible = int(xp.count_nonzero(survey.valency.sum(axis=1)))
        tribe_size *= visible / n
        self.likelihood = ValencyLikelihood(
            int(survey.valency.max()), tribe_size, clan_size, not survey.records_multiplicities
        )
        self.table = self.summarise(survey, np.array([0, n]))
        self.estimate: Estimate = self.likelihood.maximise(self.table["histogram"][0])

    def summarise(self, survey: Survey, first_vertex: Array) -> Table:
        backend, xp = survey.backend, survey.backend.xp
        edges, graphs = backend.asarray(self.likelihood.edges), len(first_vertex) - 1
        agreement, conflict = survey.valency[:, AGREEMENT], survey.valency[:, CONFLICT]
        cell = xp.repeat(xp.arange(graphs), backend.asarray(np.diff(first_vertex)))
        for valency in (agreement, conflict):
            cell = cell * len(edges) + xp.searchsorted(edges, valency, side="right") - 1
        histogram = backend.to_host(xp.bincount(cell, minlength=graphs * len(edges) ** 2))

        totals, busy = Totals(survey, first_vertex), agreement >= self.busy
        distinct = survey.neighbours[:, AGREEMENT] / xp.maximum(agreement, 1)
        return observe(survey, first_vertex) | {
            "histogram": histogram.reshape(graphs, -1),
            "busy": totals.of_counts(busy)[0],
            "distinct": totals.of_shares(distinct * busy),
        }

    def __call__(self, table: Table) -> Moments:
        """The moments of the table's graphs, pooled."""
        histogram = table["histogram"].sum(axis=0)
        estimate = self.likelihood.maximise(histogram, self.estimate.x)
        edges, occupied = self.likelihood.edges, float(table["occupied"].mean())
        weight = histogram.reshape(len(edges), -1).sum(axis=1)[1:] + 1e-9
        log_valency = np.log(edges[1:])
        centre = np.average(log_valency, weights=weight)
        return {
            **dict(zip(LIKELIHOOD_MOMENTS, estimate.x[:4], strict=True)),
            **observable_moments(table),
            "divergence": estimate.divergence,
            "distinct": table["distinct"].sum() / max(table["busy"].sum(), 1),
            "log_occupied": np.log(occupied + TINY),
            "log_valency": centre,
            "valency_spread": np.sqrt(np.average((log_valency - centre) ** 2, weights=weight)),
            "log_visible_d_a": np.log(table["d_a"].mean() / (occupied + TINY) + TINY),
        }
