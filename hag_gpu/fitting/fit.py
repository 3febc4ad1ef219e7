"""``fit``: checks what was asked, and picks the method."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from hag_gpu.backends import Backend, running_on
from hag_gpu.errors import CapacityError, InputError, ParameterError
from hag_gpu.fitting import paper
from hag_gpu.fitting.calibration import Calibration, Simulator, outcome_of
from hag_gpu.fitting.from_graph import OBSERVABLE_SCALES, THINNED, GraphFit
from hag_gpu.fitting.from_observables import solve_observables
from hag_gpu.fitting.moments import observable_moments, rows_of
from hag_gpu.fitting.premise import nothing_to_fit
from hag_gpu.fitting.result import Findings, Fit
from hag_gpu.fitting.solving import LEAST_OMEGA
from hag_gpu.fitting.space import SHARES, Space
from hag_gpu.fitting.verdict import compare, too_few
from hag_gpu.measurement.stats import stats_of, survey_of
from hag_gpu.measurement.survey import Survey
from hag_gpu.model import checks
from hag_gpu.model.observables import Observables
from hag_gpu.model.params import Params
from hag_gpu.model.tree import label_sizes
from hag_gpu.reading.api import as_graph
from hag_gpu.wording import either

METHODS = ("likelihood", "paper")
SHAPE = ("b0", "b1", "b2", "sigma")
PAPER_REPLICATES = 8
MOST_MEAN_VALENCY = 1e5


def fit(
    graph: Any,
    labels: Any = None,
    *,
    method: str = "likelihood",
    b0: int | None = None,
    b1: int | None = None,
    b2: int | None = None,
    q0: float | None = None,
    q1: float | None = None,
    q2: float | None = None,
    phi: float | None = None,
    sigma: float | None = None,
    omega: float | None = None,
    root_agreement: float | None = None,
    tribe_sizes: Sequence[int] | None = None,
    seed: int | None = 0,
    backend: str = "auto",
    client: Any = None,
    **options: Any,
) -> Fit:
    """Fit the model to a graph, or to its four observables.

    Args:
        graph, labels, **options: A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes;
            or ``Observables``, which need ``b0``, ``b1``, ``b2`` and ``sigma``.
        method: ``"likelihood"``, or ``"paper"`` for the paper's own procedure.
        b0, b1, b2, q0, q1, q2, phi, sigma, omega, root_agreement, tribe_sizes: Values to hold
            fixed, in the ranges of ``Params``. The paper's method and ``Observables`` solve for the
            shares, ``phi`` and ``omega``, so those cannot be held there.
        seed: For the simulations, from 0 to 2**64 - 1. ``None`` draws one, which the fit records.
        backend: ``"auto"``, ``"cuda"``, ``"cpu"`` or ``"numpy"``.
        client: A ``dask.distributed.Client``, to read a streamed graph with.

    Returns:
        The nearest fit, even if it is poor: read ``good`` and ``verdict``.

    Raises:
        ParameterError: A held value is out of range, missing, or cannot be held.
        InputError: The graph has no edges.
        BackendError, CapacityError: As ``measure`` does.
    """
    given: dict[str, Any] = {"b0": b0, "b1": b1, "b2": b2, "q0": q0, "q1": q1, "q2": q2, "phi": phi}
    given |= {"sigma": sigma, "omega": omega, "root_agreement": root_agreement}
    given["tribe_sizes"] = tribe_sizes
    held = checked_held({name: value for name, value in given.items() if value is not None})
    method, seed = checks.one_of("method", method, METHODS), checks.seed_or_random(seed)
    if method == "paper" or isinstance(graph, Observables):
        allowed = SHAPE if method == "paper" else (*SHAPE, "root_agreement")
        if solved := [name for name in held if name not in allowed]:
            raise ParameterError(
                f"A fit to four observables holds only {', '.join(allowed)}, and not "
                f"{solved[0]}. Leave it out, or fit a graph by the default method."
            )
    if not isinstance(graph, Observables):
        graph = as_graph(graph, labels, options, backend)
    elif unused := [*(["labels"] if labels is not None else []), *options]:
        raise ParameterError(f"A fit to four observables takes no {unused[0]}=. Leave it out.")
    with running_on(backend) as engine:
        if isinstance(graph, Observables):
            return fit_observables(engine, graph, method, held, seed).as_fit(method, seed)
        return fit_survey(
            survey_of(engine, graph, client, asked=backend, triangles=True), method, held, seed
        )


def checked_held(held: dict[str, Any]) -> dict[str, Any]:
    shares = {name: checks.number(name, held[name], 0, 1) for name in SHARES if name in held}
    if len(shares) < len(SHARES) and sum(shares.values()) > 1:
        raise ParameterError(f"{' + '.join(shares)} cannot be more than 1.")
    loose = [name for name in SHARES if name not in shares]
    rest = {name: (1 - sum(shares.values())) / len(loose) for name in loose}
    if "tribe_sizes" in held and "b0" not in held:
        rest["b0"] = len(checks.listed("tribe_sizes", held["tribe_sizes"]))
    checked = Params(1, 1, 1, 0, 0, 1, 0, 0, 0).replace(**held, **rest)
    return {name: getattr(checked, name) for name in held}


def fit_survey(survey: Survey, method: str, held: dict[str, Any], seed: int) -> Fit:
    if not int(survey.valency.max()):
        raise InputError("The graph has no edges, so there is nothing to fit.")
    mean_valency = int(survey.valency.sum()) / len(survey.visible)
    if mean_valency > MOST_MEAN_VALENCY:
        raise CapacityError(
            f"A vertex has {mean_valency:,.0f} edges on average, too many to simulate. If the "
            "weights are no counts, count each pair once with "
            f"{either('graph.simple()', '--simple')}."
        )
    if reason := nothing_to_fit(survey):
        return GraphFit(survey, held, seed).give_up(reason).as_fit(method, seed)
    if method == "paper":
        return fit_as_the_paper(survey, held, seed).as_fit(method, seed)
    return GraphFit(survey, held, seed).run().as_fit(method, seed)


def fit_observables(
    backend: Backend, seen: Observables, method: str, held: dict[str, Any], seed: int
) -> Findings:
    if missing := [name for name in SHAPE if name not in held]:
        raise ParameterError(
            f"Four observables cannot tell the tree or sigma. Also give {', '.join(missing)}."
        )
    shape = Params(1, 1, 1, 0, 0, 1, 0, 0, 0).replace(**held)
    [target] = rows_of(observable_moments({k: np.array([[x]]) for k, x in asdict(seen).items()}))
    sizes = label_sizes(shape.as_tree())
    if method == "paper":
        params = paper.hag_parameter_fit(backend, shape, seen, seed)
        outcome = outcome_of(Simulator(backend, params, sizes, seed), params, PAPER_REPLICATES)
        return Findings(params, compare(target, outcome), faults=out_of_reach(params))

    params = solve_observables(backend, shape, seen, seed, may_thin="root_agreement" not in held)
    thinned = params.root_agreement < shape.root_agreement
    free = ["q0", "q2", "phi", "omega", "root_agreement" if thinned else "q1"]
    simulator = Simulator(backend, params, sizes, seed)
    outcome = Calibration(simulator, Space(params, free), target, OBSERVABLE_SCALES).conclude(
        correct=False
    )
    notes = [THINNED.format(params.root_agreement)] if thinned else []
    intervals = {
        name: (min(low, getattr(params, name)), max(high, getattr(params, name)))
        for name, (low, high) in outcome.intervals.items()
    }
    return Findings(params, compare(target, outcome), intervals, out_of_reach(params), notes)


def out_of_reach(params: Params) -> list[str]:
    if params.omega not in (LEAST_OMEGA, 1):
        return []
    return [
        f"No omega gives both d_c and p_c with sigma = {params.sigma:.3g}, so omega stopped at "
        f"{params.omega:g}, the end of its range. Trust neither omega nor q0; try another sigma."
    ]


def fit_as_the_paper(survey: Survey, held: dict[str, Any], seed: int) -> Findings:
    backend, stats = survey.backend, stats_of(survey)
    sigma, n = paper.sigma_and_size(survey)
    sigma, b0 = held.get("sigma", sigma), held.get("b0", stats.n_labels)

    def seen_among(count: float) -> Observables:
        share = stats.n_vertices / count
        return Observables(
            stats.d_a * share, stats.d_c * share, min(1, stats.p_c * share), stats.kappa_a
        )

    if "b2" in held:
        b2 = held["b2"]
    elif "b1" in held:
        b2 = max(1, round(n / (b0 * held["b1"])))
    else:
        b2 = paper.choose_clan_size(backend, b0, n, sigma, seen_among(n), seed)
    b1 = held.get("b1", paper.tree_shape(b0, n, b2, sigma).b1)
    n = b0 * b1 * b2 if "b1" in held else n
    shape = dict(zip(SHAPE, (b0, b1, b2, sigma), strict=True))
    findings = fit_observables(backend, seen_among(n), "paper", shape, seed)
    if abs(n / stats.n_vertices - 1) > 0.02:
        findings.notes.append(f"d_a, d_c and p_c are taken over {n:,.0f} vertices, seen or not.")
    visible = round(stats.occupied * stats.n_vertices)
    findings.faults += too_few(visible)
    return replace(findings, n_invisible=max(0, findings.params.n_vertices - visible))
