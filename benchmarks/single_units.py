"""Time the whole solve call of `pyhydro` beside HiGHS, on the cases that go to HA*.

python benchmarks/single_units.py [CASE_OR_FOLDER ...] [--time-limit S]
"""

import os
import subprocess
import sys
import tempfile
import time

from timing import compare


def first_run_seconds() -> float:
    """`pyhydro solve` in a new process with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        command = [sys.executable, "-m", "pyhydro", "solve"]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
        return time.perf_counter() - started


if __name__ == "__main__":
    compare("hastar")
    print(f"First run, with compilation: {first_run_seconds():.1f} s")
