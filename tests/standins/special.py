"""``cupyx.scipy.special``."""

import scipy.special

from tests.standins.cupy_array import lifted

expit, gammaln, logit = map(
    lifted, (scipy.special.expit, scipy.special.gammaln, scipy.special.logit)
)
