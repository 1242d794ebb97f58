import os

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.kafka_fixtures"]
pytest.register_assert_rewrite("tests.files.release_comparison")

# Files that `make quick` leaves out. Mark a single test with `@pytest.mark.slow` instead.
SLOW_FILES = {
    "test_checked_kernel.py",  # compiles the kernels a second time, with bounds checks
    "test_public_data.py",  # reads every public data set
}

# Options that a developer has set for their own pipelines must not reach the commands under test.
for name in list(os.environ):
    if name.startswith("MOTIFSTREAM_") and not name.startswith("MOTIFSTREAM_TEST_"):
        del os.environ[name]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def caplog(caplog):
    """Without kafka-python's lines: it goes on trying a dead address after its test has ended."""
    with caplog.filtering(lambda record: record.name.partition(".")[0] != "kafka"):
        yield caplog


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark tests by what they need, before `-m` selects among them."""
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.browser)
        function = getattr(item, "function", None)  # a doctest has none
        reads_public_data = function is not None and "data_file" in function.__code__.co_names
        if reads_public_data or item.path.name in SLOW_FILES:
            item.add_marker(pytest.mark.slow)
