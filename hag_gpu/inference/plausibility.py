"""Checks that the graph's summaries lie among the simulated ones. Outside them, a learnt map is
sure and wrong.

A summary's *surprise* is its distance from what was expected of it, in standard deviations.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hag_gpu.inference.learning import LearntMap, evened
from hag_gpu.inference.regression import (
    QUICK,
    error_scales,
    predictions,
    scikit_learn,
    standardised,
)
from hag_gpu.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

RAREST_PLAUSIBLE = 0.01  # each joint test turns down this share of the prior's own graphs
RANGE_MARGIN = 0.5  # standard deviations by which a summary may lie beyond all the simulated ones
NOTABLE_SURPRISE = 3.0
MAX_BEYOND_PRIOR = 0.75  # of the draws; at the very end of the prior, about half fall beyond it
CLUSTERING = ("seen_kappa_a", "clustering")  # how the names of those summaries begin


class Outliers(NamedTuple):
    """The summaries that are out of place, the most surprising first."""

    names: list[str]
    surprise: "pd.Series"  # of every summary that the test looked at
    is_joint: bool  # whether they are out of place only beside the graph's other summaries


def named(surprise: "pd.Series", is_out: "pd.Series", is_joint: bool) -> Outliers:
    order = surprise[is_out].abs().sort_values(ascending=False, kind="stable")
    return Outliers(order.index.tolist(), surprise, is_joint)


def beyond_range(summaries: "pd.DataFrame") -> Outliers | None:
    """Find the summaries that lie well beyond those of every simulation."""
    even = evened(summaries)
    simulated, seen = even.iloc[:-1], even.iloc[-1]
    deviation = simulated.std().clip(1e-9)
    beyond = np.maximum(seen - simulated.max(), simulated.min() - seen) / deviation
    is_out = beyond > RANGE_MARGIN
    return named((seen - simulated.mean()) / deviation, is_out, False) if is_out.any() else None


def unexpected(summaries: "pd.DataFrame", given: Array) -> Outliers | None:
    """Predict these summaries from what is ``given``, and test whether the graph's errors, taken
    together, are like the simulations' own."""
    import pandas as pd

    if summaries.empty or not given.size:
        return None
    errors = summaries.to_numpy() - predictions(given, summaries.to_numpy()[:-1], QUICK)
    errors = standardised(errors / error_scales(given, errors[:-1]))
    distance = scikit_learn("covariance").LedoitWolf().fit(errors[:-1]).mahalanobis(errors)
    if (distance[:-1] >= distance[-1]).mean() >= RAREST_PLAUSIBLE:
        return None
    surprise = pd.Series(errors[-1], summaries.columns)
    return named(surprise, surprise.abs() >= min(NOTABLE_SURPRISE, surprise.abs().max()), True)


def out_of_place(learnt: LearntMap) -> Outliers | None:
    """Test the summaries against the estimated parameters, and the clustering against the others.
    The latter is what shows up clans of a size that was not simulated."""
    inputs = learnt.inputs
    is_size, is_clustering = (
        inputs.columns == "seen_vertices",
        inputs.columns.str.startswith(CLUSTERING),
    )
    model = np.hstack([learnt.estimates, inputs.loc[:, is_size]])
    others = inputs.loc[:, ~is_clustering].to_numpy()
    return unexpected(inputs.loc[:, is_clustering], others) or unexpected(
        inputs.loc[:, ~is_size], model
    )


def beyond_prior(learnt: LearntMap) -> list[str]:
    """Return the parameters whose draws mostly fall beyond the prior."""
    share = learnt.shares_beyond_prior().drop("n_vertices", errors="ignore")
    return share.index[share > MAX_BEYOND_PRIOR].tolist()
