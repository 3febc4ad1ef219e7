"""The paper's conjecture: as b1 grows the observables settle, and so does the fit."""

import numpy as np

import hag_gpu as hag
from bench.fitting import TYPICAL, observed, worst_error
from bench.scoreboard import table
from hag_gpu.model.observables import OBSERVABLES

CLANS = (10, 40, 160, 640)


def main() -> None:
    rows = []
    for clans in CLANS:
        params = TYPICAL.replace(b0=20, b1=clans)
        found = hag.sweep(params, 40, seed=1)[list(OBSERVABLES)]
        fit = np.median(
            [worst_error(observed(params, seed), params, seed=seed) for seed in range(5)]
        )
        rows.append(
            [clans, *(f"{found[k].mean():.3g} ± {found[k].std():.2g}" for k in OBSERVABLES), fit]
        )
    table(("b1", *OBSERVABLES, "fit's worst error, %"), rows)
