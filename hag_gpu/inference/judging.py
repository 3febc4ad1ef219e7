"""Decides whether a graph gets a posterior from a table of simulations, and says why."""

from typing import TYPE_CHECKING

from hag_gpu.inference.learning import LearntMap
from hag_gpu.inference.plausibility import Outliers, beyond_prior, beyond_range, out_of_place
from hag_gpu.inference.prior import PRIOR_LIMITS
from hag_gpu.inference.result import Posterior
from hag_gpu.inference.tables import INFERRED, varying
from hag_gpu.support.notices import counted
from hag_gpu.support.wording import joined_with_and

if TYPE_CHECKING:
    import pandas as pd

INTERVAL_ENDS = (0.05, 0.95)
MAX_OUTLIERS_NAMED = 6  # summaries in a verdict
EDGE_SHARE = 0.02  # a median beyond all but this share of the prior's draws is pressed against it
WIDEN = "The prior may be too narrow, {}or the graph not of the model."


def on_outliers(outliers: Outliers) -> str:
    names, surprise = outliers.names, outliers.surprise
    shown = [f"{x} ({'high' if surprise[x] > 0 else 'low'})" for x in names[:MAX_OUTLIERS_NAMED]]
    shown += [f"{len(names) - MAX_OUTLIERS_NAMED} more"] * (len(names) > MAX_OUTLIERS_NAMED)
    graphs = (
        "simulated graphs that are otherwise like it"
        if outliers.is_joint
        else "every simulated graph"
    )
    return f"it differs from {graphs} in {joined_with_and(shown)}"


def pressed_against_prior(draws: "pd.DataFrame", table: "pd.DataFrame") -> list[str]:
    """Return the parameters whose posterior lies at an end of the prior that could be moved."""
    pressed = []
    for name in [name for name in PRIOR_LIMITS if name in draws]:
        low, high = table[name].quantile([EDGE_SHARE, 1 - EDGE_SHARE])
        median = draws[name].median()
        room = high - low
        is_low = median < low and table[name].min() - PRIOR_LIMITS[name][0] > EDGE_SHARE * room
        is_high = median > high and PRIOR_LIMITS[name][1] - table[name].max() > EDGE_SHARE * room
        pressed += [name] * bool(is_low or is_high)
    return pressed


def on_intervals(draws: "pd.DataFrame", table: "pd.DataFrame", assumed: str) -> str:
    sentences = [f"Plausible: the graph lies among the {counted(len(table), 'simulation')}."]
    if assumed:
        sentences.append(f"The intervals assume {assumed}, which a graph can only partly check.")
    if pressed := pressed_against_prior(draws, table):
        sentences.append(
            f"The posterior of {joined_with_and(pressed)} lies at an end of the prior. Widen that."
        )
    return " ".join(sentences)


def posterior_from(
    table: "pd.DataFrame",
    seen: "pd.Series",
    prior: dict[str, str],
    faults: list[str],
    notes: list[str],
    seed: int,
) -> Posterior:
    """Learn from the table, unless the graph's ``seen`` summaries or its ``faults`` forbid it."""
    import pandas as pd

    names = varying(table)
    held = {k: table[k].iloc[0].item() for k in ("b1", *INFERRED) if not varying(table, [k])}
    summaries = pd.concat([table[seen.index].astype(float), seen.to_frame().T], ignore_index=True)
    draws, outliers = table[names].iloc[:0], beyond_range(summaries)
    if not outliers:
        learnt = LearntMap(table[names], summaries)
        outliers = out_of_place(learnt)
        if beyond := beyond_prior(learnt):
            faults = [
                f"it needs a value of {joined_with_and(beyond)} that is beyond the prior",
                *faults,
            ]
        if not (outliers or faults):
            draws = learnt.draws()
    assumed = [f"{k} = {x:g}" for k, x in held.items() if (k, x) != ("root_agreement", 1)]
    intervals: dict[str, tuple[float, float]] = {}
    if reasons := [on_outliers(outliers), *faults] if outliers else faults:
        advice = WIDEN.format("a held value wrong, " if assumed else "")
        verdict = f"Not plausible, so there is no interval: {'; '.join(reasons)}. {advice}"
    else:
        ends = draws.quantile(list(INTERVAL_ENDS), interpolation="nearest")
        intervals = {name: tuple(ends[name].tolist()) for name in draws}
        verdict = on_intervals(draws, table, joined_with_and(assumed) if assumed else "")
    return Posterior(
        is_plausible=not reasons,
        intervals=intervals,
        draws=draws,
        table=table,
        prior={name: text for name, text in prior.items() if name in names},
        held=held,
        outlying=tuple(outliers.names) if outliers else (),
        verdict="\n".join([verdict, *notes]),
        seed=seed,
        _outliers=outliers,
    )
