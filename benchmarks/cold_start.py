"""The first `pyhydro solve`, with no kernel compiled. Each row takes most of a minute, as it waits for the compiler.

python benchmarks/cold_start.py [CASE ...] [--ctrl-c]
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
        cached = time.perf_counter() - started
    if not output:
        return f"interrupted | | | {seconds:.1f} | {cached:.0f}"
    summary = json.loads(output)
    times = f"{summary['seconds']:.1f} | {seconds:.1f} | {cached:.0f}"
    return f"{summary['status']} | {summary['routes'][0]['method']} | {times}"


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    paths = [Path(given) for given in sys.argv[1:] if given != "--ctrl-c"]
    print("| Case | Stopped by | Status | Method | Solve, s | Command, s | All compiled, s |")
    print("|---|---|---|---|--:|--:|--:|")
    for path in paths or [MODELS / f"{name}.toml" for name in CASES]:
        print(f"| {path.stem} | 5 s | {first_solve(path, '--time-limit', '5')} |", flush=True)
        if "--ctrl-c" in sys.argv:
            print(f"| {path.stem} | Ctrl-C | {first_solve(path, press=True)} |", flush=True)
