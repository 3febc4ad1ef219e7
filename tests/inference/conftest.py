import pytest

import hag_gpu as hag
from bench.fitting import observed
from bench.posteriors import PRIOR
from tests.helpers import FIVE_TRIBES


@pytest.fixture(scope="session")
def first_day():
    """A posterior whose table many tests share."""
    return hag.posterior(
        observed(FIVE_TRIBES, 1), prior=PRIOR, b2=25, simulations=1000, backend="cpu"
    )


@pytest.fixture
def table(cpu, first_day):
    return first_day.table.copy()
