"""The first `pyhydro solve`, with no kernel compiled. Each row takes most of a minute, as it waits for the compiler.

python benchmarks/cold_start.py [CASE ...]
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MODELS = Path(__file__).parents[1] / "models"
CASES = ["unit-21-points", "storage-paper-1.00", "storage-week", "valley-c"]
COMMAND = [sys.executable, "-m", "pyhydro"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def first_solve(path: Path, *flags: str, press: bool = False) -> str:
    """With `press`, the command's time is counted from a Ctrl-C that comes 2 s after the compiler has started."""
    with tempfile.TemporaryDirectory() as cache:
        environment, started = os.environ | {"NUMBA_CACHE_DIR": cache}, time.perf_counter()
        process = subprocess.Popen([*COMMAND, "solve", path, "--json", *flags], env=environment, **PIPES)
        if press:
            next(line for line in process.stderr if b"compiling" in line)
            time.sleep(2)
            started = time.perf_counter()
            process.send_signal(signal.SIGINT)
        output, seconds = process.communicate()[0], time.perf_counter() - started
        subprocess.run([*COMMAND, "compile"], env=environment, check=True, **PIPES)  # or it would slow the next
    if not output:
        return f"interrupted | | | {seconds:.1f}"
    summary = json.loads(output)
    return f"{summary['status']} | {summary['routes'][0]['method']} | {summary['seconds']:.1f} | {seconds:.1f}"


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    print("| Case | Stopped by | Status | Method | Solve, s | Command, s |\n|---|---|---|---|--:|--:|")
    for path in map(Path, sys.argv[1:] or [MODELS / f"{name}.toml" for name in CASES]):
        for limit in ("5", "40"):
            print(f"| {path.stem} | {limit} s | {first_solve(path, '--time-limit', limit)} |", flush=True)
        print(f"| {path.stem} | Ctrl-C | {first_solve(path, press=True)} |", flush=True)
