"""The fixtures of the compatibility test. Start it with ./run."""

import pytest

pytest.register_assert_rewrite("deployment")
from deployment import RELEASE, TODAY, Deployment


@pytest.fixture(params=[(RELEASE, TODAY), (TODAY, RELEASE)], ids=["upgrade", "rollback"])
def either(request, tmp_path):
    """Runs a test both ways: one program writes, and after `switch()` the other reads."""
    with Deployment(tmp_path, *request.param, must_store=request.node.get_closest_marker("stores").args) as deployment:
        yield deployment
        assert deployment.store.versions() == {1}


@pytest.fixture
def today(tmp_path):
    """Starts on today's code. `switch()` rolls back, and a second one upgrades again."""
    with Deployment(tmp_path, TODAY, RELEASE) as deployment:
        yield deployment
