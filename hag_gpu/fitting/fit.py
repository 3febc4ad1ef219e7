"""The verb ``fit``, which checks its arguments and chooses the method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hag_gpu.fitting.chiefdoms.model import ChiefdomParams
from hag_gpu.fitting.chiefdoms.search import Chiefdoms, find_chiefdoms
from hag_gpu.fitting.from_graph import fit_graph, fit_without_search
from hag_gpu.fitting.judging.preconditions import nothing_to_fit, prepared
from hag_gpu.fitting.paper.fits import SHAPE, fit_as_the_paper, fit_observables
from hag_gpu.fitting.result import Fit
from hag_gpu.fitting.simulation.space import SHARES
from hag_gpu.measurement.stats import running_for, survey_of
from hag_gpu.measurement.survey import Survey
from hag_gpu.model import checks
from hag_gpu.model.observables import Observables
from hag_gpu.model.params import Params
from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.presets import MINIMAL_PARAMS
from hag_gpu.reading.api import as_graph
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.progress import stage

FIT_METHODS = ("likelihood", "paper")
NO_CHIEFDOMS = "No chiefdoms were found, so the model has one, which holds every label."
UNPLACED = (
    "Nothing places the labels that have no conflict edge, {:,} in all. They are in chiefdom 0."
)


def fit(
    graph: Any,
    labels: Any = None,
    *,
    method: str = "likelihood",
    depth: int = 3,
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

    Parameters
    ----------
    graph, labels, **options
        A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes; or ``Observables``, which
        need ``b0``, ``b1``, ``b2`` and ``sigma``.
    method : {"likelihood", "paper"}
        Maximum likelihood checked by simulation, or the paper's own procedure.
    depth : {3, 4}
        At 4 the fit also finds *chiefdoms*, the groups of labels that conflict among themselves.
        It needs a graph and the default method.
    b0, b1, b2, q0, q1, q2, phi, sigma, omega, root_agreement, tribe_sizes : optional
        Values to hold fixed, with the meanings and ranges that they have in ``Params``, at either
        depth. The paper's method and ``Observables`` solve for the shares, ``phi`` and ``omega``,
        so those cannot be held there. Nor can ``b0`` and ``tribe_sizes`` at depth 4.
    seed : int, optional
        The seed of the simulations, from 0 to 2**64 - 1. ``None`` draws one, and records it.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs.
    client : distributed.Client, optional
        A Dask cluster to read a streamed graph with.

    Returns
    -------
    Fit
        The nearest fit, even if it is poor: read ``good`` and ``verdict``.

    Raises
    ------
    ParameterError
        A held value is out of range, missing, or cannot be held.
    InputError
        The graph has no edges.
    BackendError, CapacityError
        For the same reasons as in ``measure``.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> truth = hag.PRESETS["typical"].replace(b0=6, b1=12, sigma=1.5)
    >>> fit = hag.fit(hag.generate(truth, seed=1).graph, b2=25)
    >>> fit.params.b0, abs(fit.params.sigma - truth.sigma) < 0.2
    (6, True)
    """
    given: ParamValues = {"b0": b0, "b1": b1, "b2": b2, "q0": q0, "q1": q1, "q2": q2, "phi": phi}
    given |= {"sigma": sigma, "omega": omega, "root_agreement": root_agreement}
    given["tribe_sizes"] = tribe_sizes
    method, seed = checks.one_of("method", method, FIT_METHODS), checks.seed_or_random(seed)
    if is_deep := checks.whole("depth", depth, 3, 4) == 4:
        check_deep_fit(graph, method, {name for name, x in given.items() if x is not None})
    held = checked_held(given)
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
    with running_for(graph, backend, client) as engine, stage("fit"):
        if isinstance(graph, Observables):
            return fit_observables(engine, graph, method, held, seed).as_fit(method, seed)
        with stage("measure", 0.2):
            survey = survey_of(engine, graph, client, backend, triangles=True, conflicts=is_deep)
        return fit_survey(survey, method, held, seed, is_deep)


def check_deep_fit(graph: object, method: str, held: set[str]) -> None:
    if method == "paper" or isinstance(graph, Observables):
        raise ParameterError(
            "Four observables cannot tell of chiefdoms. For depth 4, fit a graph by the default "
            "method."
        )
    if shape := [name for name in ("b0", "tribe_sizes") if name in held]:
        raise ParameterError(
            f"At depth 4 each tribe is one of the graph's labels, so {shape[0]} cannot be held. "
            "Leave it out."
        )
    if held >= set(SHARES):
        raise ParameterError(
            "At depth 4 the chiefdoms take a share too, so hold at most two of q0, q1 and q2."
        )


def checked_held(given: ParamValues) -> ParamValues:
    """Check the values that are not ``None`` by putting them in a model. Return plain types."""
    held = {name: value for name, value in given.items() if value is not None}
    shares = {name: checks.number(name, held[name], 0, 1) for name in SHARES if name in held}
    if len(shares) < len(SHARES) and sum(shares.values()) > 1:
        raise ParameterError(f"{' + '.join(shares)} cannot be more than 1.")
    loose = [name for name in SHARES if name not in shares]
    rest = {name: (1 - sum(shares.values())) / len(loose) for name in loose}
    if "tribe_sizes" in held and "b0" not in held:
        rest["b0"] = len(checks.listed("tribe_sizes", held["tribe_sizes"]))
    checked = MINIMAL_PARAMS.replace(**held, **rest)
    return {name: getattr(checked, name) for name in held}


def fit_survey(
    survey: Survey, method: str, held: ParamValues, seed: int, is_deep: bool = False
) -> Fit:
    """Fit the model to a graph that is already measured. The arguments must have been checked."""
    survey, notes = prepared(survey)
    chiefdoms = Chiefdoms(np.zeros(survey.vertices.n_labels, np.int64))
    if refusal := nothing_to_fit(survey):
        draft = fit_without_search(survey, held, seed, refusal)
    elif is_deep:
        with stage("chiefdoms", 0.3):
            chiefdoms = find_chiefdoms(survey, seed)
        draft = fit_graph(survey, held, seed, chiefdoms)
    else:
        draft = (fit_as_the_paper if method == "paper" else fit_graph)(survey, held, seed)
    draft.notes[:0] = notes
    found = draft.as_fit(method, seed)
    return at_depth_four(found, chiefdoms, survey.vertices.names_of_labels()) if is_deep else found


def at_depth_four(found: Fit, chiefdoms: Chiefdoms, names: list[Any]) -> Fit:
    """Return the fit with a tree for its model, and with each label's chiefdom."""
    import pandas as pd

    params, notes, verdict = found.params, found.notes, found.verdict
    assert isinstance(params, Params)
    if not isinstance(params, ChiefdomParams):
        params, verdict = ChiefdomParams.of(params, (params.b0,)), f"{verdict} {NO_CHIEFDOMS}"
    if chiefdoms.n_unplaced:
        notes += (UNPLACED.format(chiefdoms.n_unplaced),)
    of_label = pd.Series(chiefdoms.of_label, pd.Index(names, name="label"), name="chiefdom")
    return replace(found, params=params.as_tree(), verdict=verdict, notes=notes, chiefdoms=of_label)
