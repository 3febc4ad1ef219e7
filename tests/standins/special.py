"""``cupyx.scipy.special``."""

import scipy.special

from tests.standins.device import lifted

__all__ = ["expit", "gammaln", "logit"]

expit, gammaln, logit = (lifted(getattr(scipy.special, name)) for name in __all__)
