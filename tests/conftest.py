import os
import signal
from pathlib import Path

from hypothesis import HealthCheck, settings

# Compiled code stays out of the user's cache, and a fresh clone starts cold.
os.environ.setdefault(
    "IRONBIRD_CACHE", str(Path(__file__).parent.parent / ".pytest_cache/compiled")
)
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# A shell starts a background job with Ctrl-C ignored, and the tests of Ctrl-C would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
