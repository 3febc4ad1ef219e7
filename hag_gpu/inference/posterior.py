"""The verb ``posterior``, which checks its arguments, and simulates or takes a table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.fitting.chiefdoms.search import ChiefdomSearch
from hag_gpu.fitting.fit import checked_held
from hag_gpu.fitting.from_graph import UNEVEN
from hag_gpu.fitting.judging.preconditions import nothing_to_fit, prepared
from hag_gpu.fitting.likelihood.sizes import LabelSizes
from hag_gpu.fitting.problem import COLLAPSED
from hag_gpu.inference.judging import posterior_from
from hag_gpu.inference.prior import PRIOR_LIMITS, checked_laws
from hag_gpu.inference.regression import scikit_learn
from hag_gpu.inference.result import Posterior
from hag_gpu.inference.simulating import Simulations
from hag_gpu.inference.tables import MIN_TABLE_ROWS, check_suits, table_from
from hag_gpu.measurement.mixing import has_uneven_mixing
from hag_gpu.measurement.observables import totals_of
from hag_gpu.measurement.stats import running_for, survey_of
from hag_gpu.measurement.summaries import summaries_of
from hag_gpu.measurement.survey import Survey
from hag_gpu.model import checks
from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.sets.tables import is_table
from hag_gpu.reading.api import as_graph
from hag_gpu.support.errors import InputError, ParameterError
from hag_gpu.support.progress import stage

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SIMULATIONS, MAX_TABLE_ROWS = 20_000, 1_000_000


def posterior(
    graph: Any,
    labels: Any = None,
    *,
    prior: Mapping[str, Any] | None = None,
    simulations: Any = DEFAULT_SIMULATIONS,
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
) -> Posterior:
    """Infer the parameters of a graph from simulations of a prior, with joint draws and intervals.

    Each simulation is as large as the graph. For a large one with no GPU, ``fit`` is far quicker.

    Parameters
    ----------
    graph, labels, **options
        A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes.
    prior : dict, optional
        A SciPy distribution for any of ``b2``, ``q0``, ``q1``, ``q2``, ``phi``, ``sigma``,
        ``omega`` and ``root_agreement``, or a Dirichlet for ``q``. A pair (low, high) is uniform,
        and for ``b2`` and ``omega`` uniform in the logarithm. The other parameters get broad laws
        around a quick estimate, except ``root_agreement``, which stays 1.
    simulations : int, frame, str or path
        How many graphs to simulate, from 500 to a million. Or a table of them, such as an earlier
        result's ``table`` or its file. Then nothing is simulated, and the table is the prior.
    b0, b1, b2, q0, q1, q2, phi, sigma, omega, root_agreement, tribe_sizes : optional
        Values to hold fixed, as in ``fit``.
    seed : int, optional
        The seed of the simulations, from 0 to 2**64 - 1. ``None`` draws one, and records it.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the graphs are measured and simulated. The learning runs on the host.
    client : distributed.Client, optional
        A Dask cluster whose workers share the simulations.

    Returns
    -------
    Posterior
        Read ``is_plausible`` first: a graph that is unlike the simulations gets no interval.

    Raises
    ------
    ParameterError
        The prior or a held value is unfit, or there is a prior as well as a table.
    InputError
        The graph has nothing to fit, or the table does not suit it.
    BackendError
        The ``posterior`` extra is not installed, or the named backend does not work here.
    CapacityError
        The prior has graphs that are too large.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> truth = hag.PRESETS["typical"].replace(b0=4, b1=4, sigma=1)
    >>> post = hag.posterior(hag.generate(truth, seed=1).graph, b2=25, simulations=500)
    >>> post.is_plausible, abs(post.draws.sigma.median().item() - truth.sigma) < 0.2
    (True, True)
    """
    given: ParamValues = {"b0": b0, "b1": b1, "b2": b2, "q0": q0, "q1": q1, "q2": q2, "phi": phi}
    given |= {"sigma": sigma, "omega": omega, "root_agreement": root_agreement}
    held, seed = checked_held(given | {"tribe_sizes": tribe_sizes}), checks.seed_or_random(seed)
    laws = checked_laws({} if prior is None else prior, held)
    if not is_table(simulations):
        simulations = checks.whole("simulations", simulations, MIN_TABLE_ROWS, MAX_TABLE_ROWS)
    elif laws:
        raise ParameterError("A table of simulations is its own prior. Give one or the other.")
    scikit_learn("linear_model")  # if it is missing, say so before any work
    graph = as_graph(graph, labels, options, backend)
    with stage("posterior"), running_for(graph, backend, client) as engine:
        with stage("measure", 0.05):
            survey, notes = prepared(survey_of(engine, graph, client, backend, triangles=True))
        if refusal := nothing_to_fit(survey):
            raise InputError(refusal)
        is_uneven = has_uneven_mixing(survey) or ChiefdomSearch.of(survey).best is not None
        seen, faults = summaries_seen(survey), [UNEVEN] if is_uneven else []
        is_simple = not survey.records_multiplicities
        if isinstance(simulations, int):
            planned = Simulations(survey, laws, held, simulations, seed)
            with stage("simulate", 0.9):
                table, described = planned.table(backend, client), planned.prior.described()
            faults += planned.faults
        else:
            table = table_from(simulations, seen.index)
            check_suits(table, LabelSizes(survey, {}), is_simple, held)
            described = {
                k: f"from {table[k].min():.4g} to {table[k].max():.4g}" for k in PRIOR_LIMITS
            }
        with stage("learn"):
            return posterior_from(
                table, seen, described, faults, notes + [COLLAPSED] * is_simple, seed
            )


def summaries_seen(survey: Survey) -> "pd.Series":
    import pandas as pd

    whole = np.array([0, len(survey.vertices)])
    summaries = summaries_of(survey, whole, totals_of(survey, whole))
    return pd.Series({name: column.item() for name, column in summaries.items()}, dtype=float)
