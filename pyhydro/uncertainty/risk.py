"""Aversion to risk: the conditional value at risk of Rockafellar and Uryasev, mixed with the mean."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyhydro.core.audience import option
from pyhydro.core.errors import InputError
from pyhydro.core.values import Floats, number, pair


@dataclass(frozen=True)
class Risk:
    """(1 - weight) × the mean + weight × the mean of the worst share"""

    weight: float = 0.0
    share: float = 1.0

    @classmethod
    def parse(cls, given: object) -> Self:
        if given is None:
            return cls()
        name = option("risk")
        weight, share = (number(name, item, unit="") for item in pair(name, given, "(weight, share)"))
        if not (0 <= weight <= 1 and 0 < share <= 1):
            cure = "give a weight from 0 to 1, and a share above 0 and up to 1"
            raise InputError(f"{name} has the weight {weight:g} and the share {share:g}; {cure}")
        return cls(weight, share)

    def weights(self, outcomes: Floats, probability: Floats) -> Floats:
        """What each scenario counts for. With the weights of any other outcomes, the sum is at least as large."""
        order, tail = np.argsort(outcomes), np.empty(len(outcomes))
        tail[order] = np.diff(np.minimum(np.cumsum(probability[order]), self.share), prepend=0) / self.share
        return (1 - self.weight) * probability + self.weight * tail

    def value(self, outcomes: Floats, probability: Floats) -> float:
        weights = self.weights(outcomes, probability)
        return float(weights[weights > 0] @ outcomes[weights > 0])
