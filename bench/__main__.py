"""``python -m bench [NAME ...]``: every benchmark that needs no GPU, or the named ones."""

import logging
import sys
from importlib import import_module

from bench.scoreboard import MISSES

USUAL = (
    "speed",
    "many",
    "reading",
    "wild",
    "wrong_labels",
    "reviews",
    "fitting",
    "fit_speed",
    "coverage",
    "chiefdoms",
    "posteriors",
    "orders",
    "twins",
    "report",
    "consistency",
    "scale",
    "device",
)
ON_REQUEST = ("billion", "gpu", "paper")


def main() -> None:
    names = sys.argv[1:] or USUAL
    if unknown := set(names) - {*USUAL, *ON_REQUEST}:
        sys.exit(f"No benchmark {unknown.pop()!r}. Choose from: {', '.join(USUAL + ON_REQUEST)}.")
    logging.getLogger("hag_gpu").setLevel(logging.ERROR)
    for name in names:
        module = import_module(f"bench.{name}")
        print(f"\n== {name}: {module.__doc__.splitlines()[0]}\n", flush=True)
        module.main()
    print("\nMissed: " + "; ".join(MISSES) if MISSES else "\nNo target was missed.")
    sys.exit(bool(MISSES))


if __name__ == "__main__":  # Dask's workers import this module
    main()
