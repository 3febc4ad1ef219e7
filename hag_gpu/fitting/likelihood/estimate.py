"""The default estimate. The likelihood of the valencies gives a start, and simulations move it
until their moments match the graph's. A *tolerance* is the miss in a moment that hardly matters.
The moments are named in ``moments.py``. A *held* parameter is fixed, and a *free* one is fitted."""

from itertools import product

import numpy as np

from hag_gpu.fitting.chiefdoms.inwardness import inwardness_tolerance
from hag_gpu.fitting.likelihood.histogram import ClanGuess, LikelihoodPoint
from hag_gpu.fitting.likelihood.moments import TIERS, GraphMoments
from hag_gpu.fitting.problem import FitProblem
from hag_gpu.fitting.simulation.calibration import Calibration, Objective, linearise
from hag_gpu.fitting.simulation.miniature import same_label_share
from hag_gpu.fitting.simulation.moments import Moments
from hag_gpu.fitting.simulation.profile import clan_size_profile
from hag_gpu.fitting.simulation.refinement import Refinement, Uncertainty
from hag_gpu.fitting.simulation.simulator import REFINEMENT
from hag_gpu.fitting.simulation.space import MAX_CLAN_SIZE, ParameterSpace
from hag_gpu.model.odds import expit
from hag_gpu.model.params import Params
from hag_gpu.support.arrays import Array

MAX_STARTING_SIGMA = 3.5
RESIZE_BEYOND = 0.05  # a search that moves the vertex count by a larger share is run again
MIN_IN_CONFLICT = 100  # with fewer conflict vertices, omega and q0 cannot be told apart
FIRST_STEPS, RESIZED_STEPS = 6, 2  # few, since the refinement goes on from there
RIVAL_LOSS = 4.0  # a 90% bound for one coordinate is 2.7, and simulations add their own noise
CLAN_SIZE_RATIO, CLAN_SHARES = 3, (0.25, 0.75)  # the grid of sizes and shares in choose_clans


def clan_tolerances(problem: FitProblem) -> Moments:
    """Return the tolerances of the moments that identify the clans' size and share."""
    if problem.simple:  # No neighbour repeats, but hubs exhaust their clans and so cluster less.
        return {f"{tier}_clustering": 0.003 for tier in TIERS}
    for_size = {"any_distinct": 0.003, "kappa_a": 0.003} if "b2" in problem.free else {}
    return {"busy_distinct": 0.003} | for_size


def matched_tolerances(problem: FitProblem) -> Moments:
    conflict = {"log_conflict_rate": 0.02, "logit_omega": 0.02} if problem.seen["d_c"] else {}
    conflict |= inwardness_tolerance(problem.seen)
    return {"log_agreement_rate": 0.02, "log_sigma": 0.005} | conflict | clan_tolerances(problem)


def checked_tolerances(problem: FitProblem) -> Moments:
    """Return the final check's tolerances. They always have kappa_a, which tests a held b2."""
    return {"kappa_a": 0.01} | matched_tolerances(problem)


def start_from(problem: FitProblem, moments: GraphMoments) -> tuple[Params, Array]:
    """Turn the likelihood's estimate into a starting model, and the sizes of its tribes."""
    at = LikelihoodPoint(*moments.estimate)
    sizes, clans = problem.sizes.with_invisible(moments.visible_share), moments.clans
    sigma, omega = min(np.exp(at.log_sigma), MAX_STARTING_SIGMA), float(expit(at.logit_omega))
    root = np.exp(at.log_conflict_rate) / max(1 - same_label_share(sizes), 0.1)
    agreement = float(np.exp(at.log_agreement_rate))
    return problem.starting_model(sizes, clans, sigma, omega, root, agreement), sizes


def choose_clans(problem: FitProblem) -> None:
    """Simulate a grid of clan sizes and shares, and make ``problem.moments`` assume the best. A
    local search cannot get from small clans to large ones, which explain a graph another way."""
    first, sizes = start_from(problem, problem.moments)
    clan_sizes = [first.b2]
    if "b2" in problem.free:
        largest = np.clip(sizes.max() / 2, 2, MAX_CLAN_SIZE)
        count = 1 + round(np.log(largest / 2) / np.log(CLAN_SIZE_RATIO))
        clan_sizes = np.geomspace(2, largest, count).round().astype(int).tolist()
    grid = [ClanGuess(size, share) for size, share in product(clan_sizes, CLAN_SHARES)]
    candidates = problem.moments.assuming_clans(grid)
    starts = [start_from(problem, moments)[0] for moments in candidates]
    results = problem.simulator(first, sizes, likelihood=False).evaluate(*starts)
    objective = Objective.of(problem.seen, clan_tolerances(problem))
    problem.moments = candidates[int(np.argmin([objective.loss(found) for found in results]))]


def search_from(problem: FitProblem, start: Params, sizes: Array, max_steps: int) -> Calibration:
    """Search from this model for one whose simulated moments match the graph's."""
    simulator = problem.simulator(start, sizes, likelihood=True)
    objective = Objective.of(problem.moments.seen(), matched_tolerances(problem))
    # The estimates from a small graph are mostly noise, which more steps would only chase.
    steps = min(max_steps, np.sqrt(problem.sizes.n_visible / 2))
    return Calibration(simulator, ParameterSpace(start, problem.free), objective).search(steps)


def refine(search: Calibration) -> tuple[Refinement, list[Params]]:
    """Return the fit's last stage, which starts from the best clan size, and the *rivals*: models
    with other clan sizes that match the graph about as well."""
    simulator, space, objective = search.simulator, search.space, search.objective
    if "b2" not in space.free:
        return Refinement(simulator, search.best, objective), []
    objective = objective.whitened(simulator.replicates(search.best.params, REFINEMENT))
    # In a simple graph, a few large clans can pass for many small ones, with a high ridge between.
    best, *others = clan_size_profile(search, objective, is_exhaustive=space.base.simple)
    [start] = linearise(simulator, (space, space.point(best.params)))
    rivals = [other.params for other in others if other.loss < best.loss + RIVAL_LOSS]
    return Refinement(simulator, start, objective), rivals


def is_contested(name: str, interval: tuple[float, float], rivals: list[Params]) -> bool:
    """Tell whether a rival's b2, q1 or q2 lies over one interval's width outside the interval."""
    low, high = interval
    is_far = (not 2 * low - high <= getattr(rival, name) <= 2 * high - low for rival in rivals)
    return name in ("b2", "q1", "q2") and any(is_far)


def all_unidentified(problem: FitProblem, unidentified: list[str]) -> list[str]:
    """Return ``unidentified``, plus the other parameters that the graph cannot determine."""
    names = set(unidentified)
    if 0 < problem.seen["p_c"] * problem.sizes.listed.sum() < MIN_IN_CONFLICT:
        names |= {"omega", "q0", "q_chiefdom"}
    if "b2" in names:  # a clan might be the whole tribe
        names |= {"q1", "q2"}
    if "q0" in names and "q0" in problem.free:  # inside a tribe, root edges pass for tribal ones
        names |= {"q1"}
    return [name for name in problem.free if name in names] + problem.resting_on_assumptions()


def estimate_params(problem: FitProblem) -> tuple[Params, Uncertainty]:
    """Estimate the free parameters and the tribes' sizes, with their intervals."""
    choose_clans(problem)
    start, sizes = start_from(problem, problem.moments)
    search = search_from(problem, start, sizes, FIRST_STEPS)
    resized = problem.sizes.with_invisible(np.exp(search.best.moments["log_occupied"]))
    restart = problem.sizes.for_search(search.best.params, resized)
    if abs(resized.sum() / sizes.sum() - 1) > RESIZE_BEYOND or restart.b2 != search.best.params.b2:
        search = search_from(problem, restart, resized, RESIZED_STEPS)

    refined, rivals = refine(search.correct_for_shrunk_tribes())
    intervals, unidentified = refined.uncertainty()
    unidentified += [name for name in intervals if is_contested(name, intervals[name], rivals)]
    sizes = problem.sizes.with_invisible(refined.visible_share())
    fewer, more = intervals["n_vertices"]  # these are factors, until they are replaced below
    params = problem.sizes.with_final_sizes(refined.params, sizes, sizes.sum() * (more - fewer))
    low, high = max(round(sizes.sum() * fewer), problem.sizes.n_visible), round(sizes.sum() * more)
    intervals["n_vertices"] = min(low, params.n_vertices), max(high, params.n_vertices)
    if "b2" in intervals and params.b2**2 > sizes.max():
        # Large clans are identified by their number in a tribe, so they share its size's error.
        intervals["b2"] = round(intervals["b2"][0] * fewer), round(intervals["b2"][1] * more)
    if search.simulator.miniature.is_shrunk:  # the bias correction is too rough for intervals
        intervals = {}
    return params, Uncertainty(intervals, all_unidentified(problem, unidentified))
