"""``params_for``: checks a wish, fills in what it leaves out, and says what is in reach."""

import math

import numpy as np

from hag_gpu.fitting.ordering.degrees import ConflictLevel, Setting
from hag_gpu.fitting.ordering.search import ClanPath, clan_paths, search
from hag_gpu.model import checks
from hag_gpu.model.params import Params
from hag_gpu.support.arrays import MAX_VERTICES
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.wording import flag, python_or_cli

USUAL_VERTICES, USUAL_LABELS, USUAL_TRIBE = 10_000, 20, 500
USUAL_DEGREE, USUAL_CLUSTERING, USUAL_CONFLICT, USUAL_SIGMA = 20.0, 0.3, 0.05, 0.5
MIN_WISHED_DEGREE, MAX_HELD_SIGMA = 0.01, 2.5  # beyond these, the closed forms lose their accuracy
ROUNDING = 0.005  # the most that printing three digits changes a number by, as a share of it
NO_CLUSTERING = 0.01  # chance always closes some triangles, so less than this meets a wish for 0


def params_for(
    *,
    n_vertices: int = USUAL_VERTICES,
    n_labels: int | None = None,
    mean_degree: float | None = None,
    clustering: float | None = None,
    conflict_share: float | None = None,
    simple: bool = False,
    b2: int | None = None,
    sigma: float = USUAL_SIGMA,
    omega: float | None = None,
) -> Params:
    """Find parameters whose graphs have a wished size, degree, clustering and conflict.

    The three figures are defined by what ``measure`` gives, and are met on average to within a few
    per cent, or 0.001 for a clustering near 0. One graph strays further if it is small, or has a
    high ``sigma`` or few wild vertices. The same wish always gives the same parameters, and the
    search takes no longer for a billion vertices than for a million.

    Parameters
    ----------
    n_vertices : int
        The exact number of vertices, isolated or not, from 2 to 2**31 - 2.
    n_labels : int, optional
        The number of labels, each with at least two vertices. Their sizes differ by at most one.
        The default is one for every 500 vertices, from 2 to 20.
    mean_degree : float, optional
        ``2 * n_distinct_edges / n_vertices``: a vertex's distinct neighbours, at least 0.01. The
        default is 20, or half of the most that is in reach if that is less.
    clustering : float, optional
        ``kappa_a``, from 0 to 1. A wish for 0 is met by anything below 0.01, since chance closes
        some triangles. The default is 0.3, or the nearest that is in reach.
    conflict_share : float, optional
        ``d_c / (d_a + d_c)``: the share of edges that join two labels, from 0 to 1. In a multigraph
        it counts every copy. The default is 0.05, or 0 with one label or no wild vertex.
    simple : bool
        Whether the graphs keep each pair once.
    b2 : int, optional
        The size of a clan. The default is about twice the agreement neighbours: more with a high
        ``sigma``, and less if the clustering needs it.
    sigma : float
        The spread of the log-normal marks, from 0 to 2.5. The paper's graphs have about 2, and so
        far larger hubs, but single graphs then differ widely.
    omega : float, optional
        The chance that a vertex is wild. The default is twice the conflict share. If that makes
        fewer than 1,000 wild it is raised, as far as 0.25, to keep single graphs near the wish.

    Returns
    -------
    Params
        The model. It has ``tribe_sizes`` unless whole clans give ``n_vertices``. Its
        ``root_agreement`` is 0, so that ``q0`` and ``omega`` make the conflict and nothing else.

    Raises
    ------
    ParameterError
        An argument is out of range, or the wish is out of reach. The message gives the range that
        is in reach.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.params_for(n_vertices=10_000, mean_degree=12, clustering=0.3, simple=True)
    >>> stats = hag.measure(hag.generate(params, seed=1).graph)
    >>> round(2 * stats.n_distinct_edges / stats.n_vertices), round(stats.kappa_a, 1)
    (12, 0.3)
    """
    setting = checked_setting(n_vertices, n_labels, sigma, omega, simple)
    b2 = None if b2 is None else checks.whole(spelt("b2"), b2, 1, MAX_VERTICES)
    can_conflict = setting.n_labels > 1 and setting.omega != 0
    share = given_or(USUAL_CONFLICT * can_conflict, "conflict_share", conflict_share, 0, 1)
    if share and not can_conflict:
        lacking = "n_labels" if setting.n_labels == 1 else "omega"
        raise ParameterError(
            "That share is out of reach, since a conflict edge needs two labels and a wild end. "
            f"Ask for {in_reach('conflict_share', 0, 0)}, or raise {spelt(lacking)}."
        )
    kappa = given_or(USUAL_CLUSTERING, "clustering", clustering, 0, 1)
    conflict = ConflictLevel(setting)
    max_degree = float(conflict.max_degree(share))
    usual_degree = max(min(USUAL_DEGREE, max_degree / 2), MIN_WISHED_DEGREE)
    degree = given_or(usual_degree, "mean_degree", mean_degree, MIN_WISHED_DEGREE, math.inf)
    if degree > max_degree * (1 + ROUNDING):
        raise too_many_edges(conflict, degree, share)
    degree = min(degree, max_degree)
    paths = [ClanPath(conflict, b2, degree, share)] if b2 else clan_paths(conflict, degree, share)
    params, least, most = search(paths, kappa)
    is_met = least * (1 - ROUNDING) <= kappa <= most * (1 + ROUNDING)
    if clustering is None or is_met or (kappa == 0 and least < NO_CLUSTERING):
        return params
    raise clustering_out_of_reach(kappa, least, most, b2)


def spelt(name: str) -> str:
    """Return an argument's name as the user writes it."""
    return python_or_cli(name, flag(name))


def given_or(usual: float, name: str, value: object, low: float, high: float) -> float:
    return usual if value is None else checks.number(spelt(name), value, low, high)


def checked_setting(
    n_vertices: object, n_labels: object, sigma: object, omega: object, simple: object
) -> Setting:
    n = checks.whole(spelt("n_vertices"), n_vertices, 2, MAX_VERTICES)
    if n_labels is None:
        n_labels = min(max(n // USUAL_TRIBE, 2), USUAL_LABELS, n // 2)
    if not isinstance(simple, bool):
        raise ParameterError(f"simple must be true or false, not {simple!r}.")
    return Setting(
        n,
        checks.whole(f"With {n:,} vertices, {spelt('n_labels')}", n_labels, 1, n // 2),
        checks.number(spelt("sigma"), sigma, 0, MAX_HELD_SIGMA),
        None if omega is None else checks.number(spelt("omega"), omega, 0, 1),
        simple,
    )


def in_reach(name: str, low: float, high: float) -> str:
    """Word a range of one figure, to three digits."""
    low_text, high_text = (f"{float(f'{x:.3g}'):.12g}" for x in (low, high))
    span = f"of {low_text}" if low_text == high_text else f"from {low_text} to {high_text}"
    return f"{spelt(name)} {span}"


def too_many_edges(conflict: ConflictLevel, degree: float, share: float) -> ParameterError:
    """Return the error for a wish that needs more pairs, in labels or across them, than exist."""
    setting, shares = conflict.setting, np.linspace(0, 1, 1001)
    max_degree, reach = float(conflict.max_degree(share)), np.asarray(conflict.max_degree(shares))
    ranges = []
    if max_degree >= MIN_WISHED_DEGREE:
        ranges.append(f"{in_reach('mean_degree', MIN_WISHED_DEGREE, max_degree)} at this share")
    if len(fitting := shares[reach >= degree]):
        ranges.append(f"{in_reach('conflict_share', fitting[0], fitting[-1])} at this degree")
    if not ranges:
        widest = in_reach("mean_degree", MIN_WISHED_DEGREE, reach.max())
        ranges.append(f"{widest} at a share of {shares[reach.argmax()]:g}")
    if share * degree <= conflict.kept(share) * conflict.full_neighbours:
        cause = f"The labels are too small for so many edges. Raise {spelt('n_vertices')}"
    else:
        mend = "n_vertices" if setting.omega in (None, 1) else "omega"
        cause = f"Too few pairs have two labels and a wild end. Raise {spelt(mend)}"
    return ParameterError(
        f"A mean degree of {degree:g} with a conflict share of {share:g} is out of reach. {cause}. "
        f"Or leave out {spelt('clustering')}, and ask for {', or '.join(ranges)}."
    )


def clustering_out_of_reach(
    wish: float, least: float, most: float, b2: int | None
) -> ParameterError:
    if wish < least:
        advice = (
            "Chance alone closes that many triangles in labels of this size. For fewer, raise "
            f"{spelt('n_vertices')}, or lower {spelt('n_labels')}, {spelt('mean_degree')} or "
            f"{spelt('sigma')}."
        )
    elif b2:
        advice = f"More may be in reach if {spelt('b2')} is left out."
    else:
        advice = f"More may be in reach with a higher {spelt('mean_degree')}, or larger labels."
    return ParameterError(
        f"A clustering of {wish:g} is out of reach. With the rest as it is, ask for "
        f"{in_reach('clustering', least, most)}. {advice}"
    )
