"""A *look-alike* matches the four observables of a graph that the model does not describe."""

from hag_gpu.fitting.chiefdoms.inwardness import inwardness_tolerance
from hag_gpu.fitting.problem import FitProblem
from hag_gpu.fitting.simulation.calibration import Calibration, Objective
from hag_gpu.fitting.simulation.moments import OBSERVABLE_TOLERANCES
from hag_gpu.fitting.simulation.space import ParameterSpace
from hag_gpu.model.params import Params

LOOK_ALIKE_TOLERANCES = OBSERVABLE_TOLERANCES | {"valency_spread": 0.15}  # the spread sets sigma
THINNED_START = 0.3  # the root_agreement from which a second search starts


def look_alike(problem: FitProblem) -> Params:
    """Search for a look-alike. If its clustering is over 5% too low or its agreement edges over 5%
    too many, search again with ``root_agreement`` free, which thins the root's agreement edges."""
    sizes = problem.sizes.listed_or_held()
    seen = problem.seen_among(int(sizes.sum()))
    objective = Objective.of(seen, LOOK_ALIKE_TOLERANCES | inwardness_tolerance(seen))

    def search_from(start: Params, free: list[str]) -> Calibration:
        simulator = problem.simulator(start, sizes, likelihood=False)
        return Calibration(simulator, ParameterSpace(start, free), objective).search()

    search = search_from(problem.guess_from_degrees(sizes), problem.free)
    too_little_clustering = search.best.moments["kappa_a"] < 0.95 * seen["kappa_a"]
    too_many_edges = search.best.moments["d_a"] > 1.05 * seen["d_a"]
    if (too_little_clustering or too_many_edges) and "root_agreement" not in problem.held:
        start = search.best.params.replace(root_agreement=THINNED_START)
        thinned = search_from(start, [*problem.free, "root_agreement"])
        search = min(search, thinned, key=Calibration.loss)
    return problem.sizes.with_final_sizes(search.correct_for_shrunk_tribes().final_params(), sizes)
