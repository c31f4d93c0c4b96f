import gc
import os
import sys
from functools import cache

import structlog
from fastapi import routing
from hypothesis import HealthCheck, settings

# Several workers share each core, so NumPy's threads would only spin while they wait for one.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["tests.support.forks"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A daemon in the test's process must not log into the output of a command that runs beside it.
structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.__stderr__))

# Every daemon builds its own routes, and half of that work is compiling the same replies' models.
routing.create_model_field = cache(routing.create_model_field)
# With Python's own threshold, a tenth of the suite's time goes to collecting garbage.
gc.set_threshold(25_000)


def pytest_collection_finish():
    """No later collection need walk the libraries that the tests have imported."""
    gc.freeze()
