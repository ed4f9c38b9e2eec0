"""How far each route runs beyond a time limit, and beyond Ctrl-C.

python benchmarks/time_limits.py [CASE ...]
"""

import contextlib
import signal
import sys
import threading
import time
from pathlib import Path

from timing import MODELS, timed

import pyhydro as ph

ROUTES = {"pyhydro": {}, "pyhydro.milp": {}, "SCIP": {"milp_solver": "scip_direct"}}


def overrun(path: Path, route: str, seconds: float, *, press: bool) -> float:
    """0 if it ends before."""
    model, timer = ph.load_case(path), threading.Timer(seconds, signal.raise_signal, [signal.SIGINT])
    started = time.perf_counter()
    with contextlib.suppress(KeyboardInterrupt):
        if press:
            timer.start()
        timed(model, "pyhydro.milp" if ROUTES[route] else route, 600 if press else seconds, **ROUTES[route])
        timer.cancel()
    beyond = time.perf_counter() - started - seconds
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join()  # a solver that was left behind would slow the next
    return max(beyond, 0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    print("| Case | Route | 1 s | 2 s | 5 s | Ctrl-C at 3 s |\n|---|---|--:|--:|--:|--:|")
    for path in map(Path, sys.argv[1:] or [MODELS / "valley-f.toml", MODELS / "storage-week.toml"]):
        for route in ROUTES:
            beyond = [overrun(path, route, limit, press=False) for limit in (1, 2, 5)]
            beyond.append(overrun(path, route, 3, press=True))
            print(f"| {path.stem} | {route} | {' | '.join(f'{seconds:.2f}' for seconds in beyond)} |", flush=True)
