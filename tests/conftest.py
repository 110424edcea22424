import gc
import os

from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests already run on every core, so BLAS threads would only spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# `--hypothesis-profile=long` feeds the same tests many more examples.
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1500)
settings.load_profile("quick")


def pytest_collection_finish():
    # Spare the garbage collector from going over all the imported modules again and again.
    gc.freeze()
