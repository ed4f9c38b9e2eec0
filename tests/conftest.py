import os

import pytest
from hypothesis import HealthCheck, settings

import pyhydro as ph

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("deep", settings.get_profile("quick"), derandomize=False, max_examples=3000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_configure(config):
    # Random cases are full of slips.
    config.addinivalue_line("filterwarnings", "ignore::pyhydro.DataWarning:support")


@pytest.fixture
def read(tmp_path):
    """`read_series` on a text."""

    def read(text, column=None, encoding="utf-8", **options):
        (tmp_path / "prices.csv").write_bytes(text.encode(encoding))
        return ph.read_series(tmp_path / "prices.csv", column, **options)

    return read
