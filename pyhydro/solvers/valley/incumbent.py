"""The best schedule so far, shared by the search and the MILP solver's thread."""

import math
import threading

from pyhydro.core.values import Floats


class Incumbent:
    """In the scaled MILP's columns and values."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.y: Floats | None = None
        self.value = -math.inf
        self.bound = math.inf
        self.root = math.inf  # the LP's bound
        self.finished = threading.Event()

    def offer(self, y: Floats, value: float) -> bool:
        """Keep it if it is better."""
        with self._lock:
            if better := value > self.value + 1e-9 * max(abs(value), 1):
                self.y, self.value = y, value
            return better

    def best(self) -> tuple[Floats | None, float]:
        with self._lock:
            return self.y, self.value
