import os

import pytest
from hypothesis import HealthCheck, settings

from .support import PUBLIC

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=2000, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture
def public():
    if PUBLIC is None:
        pytest.skip("LMPEC_PUBLIC_INSTANCES is not set")
    return PUBLIC
