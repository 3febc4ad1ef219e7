"""*Inwardness* is the log odds that a conflict edge stays inside its chiefdom. It is the moment
that tells the chiefdoms' rate from the root's."""

import numpy as np

from hag_gpu.fitting.simulation.moments import Moments
from hag_gpu.measurement.survey import Survey
from hag_gpu.support.arrays import Array, unpack
from hag_gpu.sweeping.simulation import GraphTable

INWARDNESS = "inwardness"
OWN_TOLERANCE = 0.3  # the miss in one chiefdom's own inwardness that hardly matters


def conflict_ends(survey: Survey, chiefdom: Array) -> GraphTable:
    """Count the ends of conflict edges by graph, by chiefdom, and by whether the edge stays inside.
    The survey's graphs all have the same labels, and ``chiefdom`` has an entry for each."""
    shape = survey.vertices.n_labels // len(chiefdom), chiefdom.max() + 1, 2
    graph, label = np.divmod(np.array(unpack(survey.label_pairs.key)), len(chiefdom))
    one, other = chiefdom[label]
    cell = np.ravel_multi_index((graph, chiefdom[label], np.tile(one == other, (2, 1))), shape)
    edges = np.tile(survey.label_pairs.total, 2)
    return {"conflict_ends": np.bincount(cell.ravel(), edges, np.prod(shape)).reshape(shape)}


def inwardness(pools: GraphTable) -> GraphTable:
    """Return each pool's inwardness, overall and by chiefdom, if its conflict ends were counted."""
    if "conflict_ends" not in pools:
        return {}
    outside, inside = pools["conflict_ends"].sum(axis=1).T + 1  # half an edge keeps the logs finite
    own = {f"{INWARDNESS}_{number}": x for number, x in enumerate(np.log(inside / outside))}
    return {INWARDNESS: np.log(inside.sum(axis=0) / outside.sum(axis=0))} | own


def inwardness_tolerance(seen: Moments) -> Moments:
    """Return the tolerance with which a search matches inwardness, if the graph has chiefdoms."""
    return {INWARDNESS: 0.02} if INWARDNESS in seen else {}


def own_tolerances(seen: Moments) -> Moments:
    return {name: OWN_TOLERANCE for name in seen if name.startswith(f"{INWARDNESS}_")}
