"""SciPy's log odds and their inverse, on the host. SciPy is slow to import, so it loads late."""

from hag_gpu.arrays import Array


def logit(chance: Array) -> Array:
    from scipy import special

    return special.logit(chance)


def expit(log_odds: Array) -> Array:
    from scipy import special

    return special.expit(log_odds)


def finite_logit(chance: float) -> float:
    """Even at 0 and 1."""
    return float(logit(min(max(chance, 1e-9), 1 - 1e-9)))
