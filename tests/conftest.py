import gc
import os
import signal
from pathlib import Path

from hypothesis import HealthCheck, settings

LONG_FILES = ("tests/api/testing/", "tests/models/", "tests/test_manual.py", "tests/runtime/")

# Compiled code stays out of the user's cache, and a fresh clone starts cold.
os.environ.setdefault(
    "IRONBIRD_CACHE", str(Path(__file__).parent.parent / ".pytest_cache/compiled")
)
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# numba makes millions of objects that live on. At its usual pace, the collector spends a seventh
# of the suite's time on walking them.
gc.set_threshold(200_000, 10, 100)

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


def pytest_collection_modifyitems(items):
    """Workers take whole files, so that two seldom compile the same model or set up the same
    fixture. The long files go first, or one worker would idle while the other finishes them."""
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in LONG_FILES])


def pytest_collection_finish():
    gc.freeze()  # what the imports made is never garbage
