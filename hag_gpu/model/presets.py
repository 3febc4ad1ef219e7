"""The parameter sets of the paper's Tables 2, 3 and 5."""

from types import MappingProxyType

from hag_gpu.model.params import Params

PRESETS = MappingProxyType(
    {
        "typical": Params(80, 50, 25, 0.19, 0.10, 0.71, phi=1.79, sigma=2.15, omega=0.042),
        # The table's caption says sigma = 2.1, but all of its statistics come from 2.15.
        "large": Params(200, 150, 30, 0.15, 0.13, 0.72, phi=1.95, sigma=2.15, omega=0.04),
        "dblp": Params(9, 220, 25, 0.417, 0.003, 0.581, phi=4.14, sigma=1.6, omega=0.201),
    }
)
