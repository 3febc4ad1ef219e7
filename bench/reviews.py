"""The review loop: what detag finds once people have given verdicts on its first suspects."""

import warnings

import numpy as np
import pandas as pd

import hag_gpu as hag
from bench.scoreboard import DATA, check, has_data, table
from bench.trials import EIGHT, real_graph, seeds_for

ROUNDS, RATE, MIN_INFORMATION = 5, 0.05, 0.3


def verdicts_on(vertex: np.ndarray, graph: hag.Graph, truth: hag.Damage) -> pd.DataFrame:
    """The table of a reviewer who knows the truth."""
    is_wrong = truth.mislabelled[vertex]
    columns = {"label": truth.labels[vertex], "was": graph.labels[vertex]}
    return pd.DataFrame(
        {"vertex": vertex, "verdict": np.where(is_wrong, "wrong", "right"), **columns}
    )


def likeliest(ranking: hag.Ranking) -> np.ndarray:
    return np.argsort(-ranking.mislabelled_score, kind="stable")


def one_loop(clean: hag.Graph, seed: int) -> dict[str, float]:
    graph, truth = hag.plant(clean, "relabel", RATE, seed)
    first, is_wrong = hag.detag(graph, backend="cpu"), truth.mislabelled
    order, errors = likeliest(first), int(is_wrong.sum())

    # The reviewer goes down the list until a third of the errors are found.
    reviewed = order[: np.searchsorted(np.cumsum(is_wrong[order]), errors / 3) + 1]
    second = hag.detag(graph, reviews=verdicts_on(reviewed, graph, truth), backend="cpu")
    is_left = is_wrong & ~np.isin(np.arange(len(order)), reviewed)

    each = max(errors // ROUNDS, 1)
    seen = order[:each]
    for _ in range(ROUNDS - 1):
        ranking = hag.detag(graph, reviews=verdicts_on(seen, graph, truth), backend="cpu")
        seen = np.append(seen, ranking.to_review(each).vertex)
    return {
        "information": second.information,
        "before": (first.likely_mislabelled & is_left).sum(),
        "after": (second.likely_mislabelled & is_left).sum(),
        "expected": second.to_dict(0)["expected_mislabelled"],
        "left": is_left.sum(),
        "rounds": is_wrong[seen].sum(),
        "one list": is_wrong[order[: len(seen)]].sum(),
    }


def main() -> None:
    if not has_data():
        return
    warnings.filterwarnings("ignore", ".*labels that no vertex has")  # its only one was damaged
    means = {}
    for name in EIGHT:
        named = real_graph(DATA, name).simple()
        graph = hag.Graph(named.source, named.target, named.labels)
        means[name] = pd.DataFrame(one_loop(graph, seed) for seed in seeds_for(graph)).mean()
    found = pd.DataFrame(means).T
    table(("graph", *found.columns), found.round(2).itertuples())
    found["kept"] = (found["after"] / found["before"]).where(found["before"] > 0)
    check("true finds after a third are reviewed, over before; least", found["kept"].min(), 0.9)
    gain = found["rounds"] / found["one list"]
    check("found in five rounds, over one list; least", gain.min(), at_least=0.99)
    check("the same; mean", gain.mean(), at_least=1.02)
    left = (found["expected"] / found["left"])[found["information"] > MIN_INFORMATION]
    check("errors left, expected over true; least", left.min(), at_least=0.6)
    check("the same; most", left.max(), at_most=1.6)
