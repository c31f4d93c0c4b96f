import sys

import structlog
from hypothesis import HealthCheck, settings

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
