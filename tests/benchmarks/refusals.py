"""The time and memory until input past a limit is refused, each in a process of its own."""

import subprocess
import sys
import time

MOST_SECONDS, MOST_MEGABYTES = 5, 1000

SCRIPT = """
import evoeco as ee
def model(*reactions, types=1, **options):
    return ee.Network([f"t{k}" for k in range(types)], reactions, **options)
neutral = ee.MatrixGame([[1, 1], [1, 1]], ["t0", "t1"])
try:
    CALL
except (ValueError, ee.SimulationError):
    print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""
CALLS = {
    "every=1e-12": (
        "ee.simulate(model(ee.Death(1), interventions=[ee.Bottleneck(1, every=1e-12)]), [5], "
        "until=1)"
    ),
    "step=1e-15": "ee.simulate(model(ee.Death(1)), [5], until=1, method='sde', step=1e-15)",
    "extinction at a fixed size": (
        "ee.simulate(model(ee.Replacement(neutral, mutation=ee.UniformMutation(0.1)), types=2), "
        "[5, 5], until=ee.Extinction())"
    ),
    "an explosion": "ee.simulate(model(ee.Birth(1)), [5], until=100)",
    "an explosion, every event": "ee.simulate(model(ee.Birth(1)), [5], until=100, times='events')",
    "9 million points": (
        "ee.sweep(print, {'a': range(3000), 'b': range(3000)}, initial=[1], until=1, replicates=1)"
    ),
    "50,000 mutating types": "model(ee.Birth(1, mutation=ee.UniformMutation(0.1)), types=50000)",
    "a master equation of 50,000 types": (
        "ee.theory.exact(model(ee.Death(1), types=50000), [1] * 50000, until=1)"
    ),
    "a master equation of three growing counts": (
        "ee.theory.exact(model(ee.Birth(1.1), ee.Death(1), types=3), [1, 1, 1], until=25)"
    ),
    "no stationary distribution": "ee.theory.stationary(model(ee.Birth(1), ee.Death(1)), [1])",
    "1e11 replicates": "ee.ensemble(model(ee.Death(1)), [5], until=1, replicates=10**11)",
}


def main():
    for name, call in CALLS.items():
        start = time.perf_counter()
        command = [sys.executable, "-c", SCRIPT.replace("CALL", call)]
        done = subprocess.run(command, capture_output=True, check=True, timeout=60)
        assert done.stdout, f"{name} was not refused"
        print(
            f"{name}: refused after {time.perf_counter() - start:.1f} s (target: {MOST_SECONDS}), "
            f"with {int(done.stdout) / 1000:.0f} MB (target: {MOST_MEGABYTES})"
        )
