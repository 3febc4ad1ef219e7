"""The paper's Tables 2, 3, 5, 6 and 7 and confusion matrices beside our values; its figures."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hag_gpu as hag
from bench.fitting import DBLP, DBLP_SHAPE, LARGE, TYPICAL
from bench.paper_figures import TABLE_3, draw_figures
from bench.scoreboard import table

SEED = 1


class Confusion(NamedTuple):
    cells: dict[str, Any]
    result: hag.Classification


def beside(title: str, paper: dict[str, Any], **ours: Any) -> None:
    print(title)
    rows = [(name, value, *(x[name] for x in ours.values())) for name, value in paper.items()]
    table(("", "paper", *ours), rows)


def statistics(params: hag.Params) -> dict[str, Any]:
    stats = hag.measure(hag.generate(params, SEED, backend="cpu").graph, backend="cpu")
    found = stats.to_dict()
    for kind in ("agreement", "conflict"):
        neighbours = getattr(stats, f"{kind}_neighbours")
        found |= {
            f"{kind} vertices": np.count_nonzero(neighbours),
            f"{kind} pairs": neighbours.sum() // 2,
        }
    return found


def generating_and_fitting() -> None:
    table_2 = {
        "n_edges": 1_600_000,
        "agreement vertices": 81_000,
        "d_a": 30,
        "d_c": 0.7,
        "p_c": 0.16,
        "kappa_a": 0.43,
    }
    beside("Table 2: the typical graph", table_2, ours=statistics(TYPICAL))

    observed = vars(TABLE_3)
    table_3 = {"n_edges": 18_100_000, "n_distinct_edges": 5_540_000, "occupied": 0.83, **observed}
    beside("Table 3: the large graph, with sigma 2.15", table_3, ours=statistics(LARGE))
    shape = {"b0": 200, "b1": 150, "b2": 30}
    beside(
        "Table 3: estimates from its four observables",
        {"q0": 0.124, "q1": 0.125, "q2": 0.751, "phi": 1.93, "omega": 0.048},
        its_method=hag.fit(TABLE_3, method="paper", **shape, sigma=2.15).params.to_dict(),
        truth=LARGE.to_dict(),
    )

    beside(
        "Table 5: parameters fitted to DBLP",
        {"q0": 0.417, "q1": 0.003, "q2": 0.581, "phi": 4.14, "omega": 0.201, "root_agreement": 1},
        its_method=hag.fit(DBLP, method="paper", **DBLP_SHAPE).params.to_dict(),
        ours=hag.fit(DBLP, **DBLP_SHAPE).params.to_dict(),
    )
    table_6 = {"n_edges": 3_444_719, "agreement vertices": 48_789, "agreement pairs": 527_247}
    table_6 |= {"conflict vertices": 43_347, "conflict pairs": 683_873}
    beside(
        "Table 6: the DBLP model",
        table_6 | {"d_a": 109.8, "d_c": 27.63, "p_c": 0.88, "kappa_a": 0.48},
        ours=statistics(hag.PRESETS["dblp"]),
    )


def confusion(params: hag.Params, on: str) -> Confusion:
    sample = hag.generate(params, SEED)
    result = hag.classify(sample.graph, params, "rapid")
    return Confusion(cells(result.score(sample.truth, on).confusion), result)


def cells(matrix: Any) -> dict[str, Any]:
    names = [
        f"{truth}, {called}"
        for truth in ("wild", "tame")
        for called in ("called wild", "called tame", "not classified")
    ]
    return dict(zip(names, np.ravel(matrix), strict=True))


def classifying() -> None:
    counts, result = confusion(TYPICAL, "conflict")
    table_7 = {
        "b": 1173,
        "c": 12_365,
        "d": 1102,
        "e": 3732,
        "unclassified": 126,
        "wild, called tame": 51,
        "tame, called wild": 8,
    }
    beside(
        "Table 7: the rapid classifier's steps", table_7, ours=result.to_dict()["steps"] | counts
    )
    doubled = TYPICAL.replace(b1=100)
    beside(
        "Confusion matrix, b1 = 100",
        cells([4902, 81, 139, 14, 30_320, 143]),
        ours=confusion(doubled, "conflict").cells,
    )
    beside(
        "Confusion matrix on the 2-core",
        cells([1719, 0, 2, 7, 6722, 8]),
        ours=confusion(TYPICAL, "two_core").cells,
    )


def main() -> None:
    generating_and_fitting()
    classifying()
    draw_figures(Path(__file__).parents[1] / "build" / "paper")
