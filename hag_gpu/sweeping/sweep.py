"""``sweep``: the observables of many graphs, as one tidy table."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hag_gpu.backends import BACKENDS, host_backend
from hag_gpu.batching.schedule import GivenSets, Schedule
from hag_gpu.generation.sample import HALF_EDGES
from hag_gpu.model import checks
from hag_gpu.model.seeds import Seed
from hag_gpu.parallel.cluster import OptionalClient
from hag_gpu.storage.writing import destination
from hag_gpu.support.errors import InputError, ParameterError
from hag_gpu.support.places import Place
from hag_gpu.support.wording import option, python_or_cli
from hag_gpu.sweeping.row_log import observed_in, seed_of_log, write_sweep
from hag_gpu.sweeping.rows import Rows
from hag_gpu.sweeping.simulation import concatenate_tables
from hag_gpu.sweeping.statistics import GivenStatistics, Statistics

if TYPE_CHECKING:
    import pandas as pd

# These are at the peak of making the frame. The second is for each entry of ``statistics``.
FRAME_BYTES_PER_ROW, FRAME_BYTES_PER_CHOICE = 600, 750


def sweep(
    params: GivenSets,
    replicates: int = 1,
    *,
    seed: Seed = None,
    seeds: Any = None,
    statistics: GivenStatistics = None,
    method: str = HALF_EDGES,
    backend: str = "auto",
    client: OptionalClient = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
) -> "pd.DataFrame":
    """Generate and measure many graphs, keeping none of them.

    Every row has eight statistics, which count isolated vertices as the paper does. An observer
    sees no such vertex, so to compare rows with a real graph use ``statistics="summaries"``.

    Parameters
    ----------
    params : Params, TreeParams, ParamSets, list or table
        One parameter set or many. ``Params.vary`` makes many far more quickly than a list can be
        made. A frame, a dict of arrays or a file needs a column for every parameter.
    replicates : int
        The graphs to draw from each set, at least 1, and 10**8 at most in all.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        A number from 0 to 2**64 - 1, or a source of one, from which each graph gets its own seed.
        ``None`` draws one. It is kept in the frame's ``attrs``.
    seeds : array of int, optional
        In place of ``seed``, the seed of each set's first replicate, from which those of the others
        follow. Sets with equal seeds share their random numbers.
    statistics : "summaries", function or list of those, optional
        More columns. ``"summaries"`` adds 31 that the manual lists, all over the vertices that have
        an edge. A function takes a ``GraphBatch``, and returns a dict of arrays of any library,
        with a number or a row of numbers for each graph. They are kept as doubles. It is called for
        one batch at a time, in no set order, and must treat each graph alone.
    method : str
        ``"half_edges"`` or ``"direct"``, as for ``generate``. The latter is about twice as fast.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs.
    client : distributed.Client, optional
        A Dask cluster whose workers share the graphs.
    out : str or path, optional
        The path or URL of a ``.csv`` or ``.parquet`` file for the rows. Until it is whole, they are
        saved as they come in a folder beside it, whose name adds ``.incomplete``.
    force : bool
        Replace that file, or the rows of a sweep that was cut short.
    resume : bool
        Keep the rows of a sweep with the same arguments, and work out the rest.

    Returns
    -------
    pandas.DataFrame
        A row for each graph: ``set``, ``replicate``, ``seed``, the parameters (lists as JSON text),
        the statistics and ``method``. ``measure(generate(params, seed, method=method).graph)``
        gives any row again, exactly.

    Raises
    ------
    ParameterError
        There are no parameter sets, an option is out of range, or a statistic's result is unfit.
    InputError
        ``out`` exists, cannot be written, or was begun with other arguments.
    BackendError
        The named backend does not work here.
    CapacityError
        A set's graphs would not fit in memory. It is named before any work, or, if only a rare draw
        is too large, with that draw's seed.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> rows = hag.sweep([params, params.replace(omega=0)], replicates=3, seed=1)
    >>> (rows.d_c > 0).tolist()  # with no wild vertex, no edge joins two labels
    [True, True, True, False, False, False]
    """
    place = None if out is None else destination(out)
    seed = resumed_seed(place, resume, seed) if seeds is None else seed
    schedule = Schedule(params, replicates, seed, seeds, method)
    rows = planned_rows(schedule, statistics, backend, client, place, resume)
    return frame_of(rows, place, force, resume)


def frame_of(
    rows: Rows, place: Place | None, force: bool = False, resume: bool = False
) -> "pd.DataFrame":
    """Work out the rows, by way of a file if there is one, and return them as a frame."""
    out_option = python_or_cli("`hag sweep --out`", "--out")
    host_backend().require_memory(
        (FRAME_BYTES_PER_ROW + FRAME_BYTES_PER_CHOICE * len(rows.statistics.chosen)) * len(rows),
        f"A table of {len(rows):,} rows",
        f"Lower the replicates, or write the rows with {out_option}.",
    )
    if place is None:
        return rows.frame(concatenate_tables(list(rows.observe_from(0))))
    write_sweep(rows, place, force, resume)
    return rows.frame(concatenate_tables(list(observed_in(place, rows))))


def resumed_seed(out: Place | None, resume: bool, seed: Seed) -> Seed:
    """Return the seed that was given or else, on resuming, the one that was saved."""
    if not resume or out is None or seed is not None:
        return seed
    if (seed := seed_of_log(out)) is None and out.is_file():
        raise InputError(
            f"{out} exists, and no sweep to it was cut short. To check that it is whole, give "
            f"the {option('seed')} that it was made with."
        )
    return seed


def planned_rows(
    schedule: Schedule,
    statistics: GivenStatistics,
    backend: str,
    client: OptionalClient,
    out: Place | None,
    resume: bool,
) -> Rows:
    """Check the remaining arguments, and that every set can be drawn. Return the rows."""
    checks.one_of("backend", backend, ["auto", *BACKENDS])
    if resume and out is None:
        raise ParameterError(
            f"{option('resume', True)} goes on with a file. Name it with {option('out')}."
        )
    rows = Rows(schedule, Statistics(statistics), backend, client)
    rows.refuse_oversized()
    return rows
