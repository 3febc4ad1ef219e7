"""For a graph that is not of the model: parameters that at least give its four observables."""

from hag_gpu.fitting.simulation.calibration import Calibration, Goal
from hag_gpu.fitting.simulation.moments import OBSERVABLE_SCALES
from hag_gpu.fitting.simulation.space import Space
from hag_gpu.fitting.subject import Subject
from hag_gpu.model.params import Params

SCALES = OBSERVABLE_SCALES | {"valency_spread": 0.15}


def look_alike(subject: Subject) -> Params:
    sizes = subject.sizes.listed_or_held()
    seen = subject.seen_among(int(sizes.sum()))

    def search_from(start: Params, free: list[str]) -> Calibration:
        simulator = subject.simulator(start, sizes, likelihood=False)
        return Calibration(simulator, Space(start, free), Goal.of(seen, SCALES)).search()

    best = search_from(subject.guess_from_degrees(sizes), subject.free)
    too_open = best.site.moments["kappa_a"] < 0.95 * seen["kappa_a"]
    too_dense = best.site.moments["d_a"] > 1.05 * seen["d_a"]
    if (too_open or too_dense) and "root_agreement" not in subject.held:
        start = best.site.params.replace(root_agreement=0.3)
        thinned = search_from(start, [*subject.free, "root_agreement"])
        best = min(best, thinned, key=Calibration.loss)
    return subject.sizes.with_final_sizes(
        best.allowing_for_shrinkage().after_final_step(), sizes, 0
    )
