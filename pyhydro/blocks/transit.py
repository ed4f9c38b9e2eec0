"""Water on its way: travel times, and the flow before the start."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from pyhydro.core.durations import Duration, duration, duration_text
from pyhydro.core.errors import InputError
from pyhydro.core.horizon import Horizon
from pyhydro.core.past_flow import PastFlow
from pyhydro.core.values import number
from pyhydro.core.wording import listed
from pyhydro.fields import Field


class DelayField(Field[Duration | Mapping[Any, float | str], dict[int, float]]):
    """Checked into the share of a release that arrives each whole number of periods later."""

    def parse(self, given: object, horizon: Horizon) -> dict[int, float]:
        table = given.items() if isinstance(given, Mapping) else [(given, 1)]
        parts = [
            (duration("delay", key), number(f"the share of delay {key}", share, least=0, unit=""))
            for key, share in table
        ]
        total, step = sum(share for _, share in parts), horizon.step
        if abs(total - 1) > 1e-5:
            cure = "make them add up to 1, so that no water is lost"
            raise InputError(f"the shares of delay add up to {total:g}; {cure}")
        shares: dict[int, float] = defaultdict(float)
        for travel, share in parts:
            lag, rest = divmod(travel, step)
            shares[lag] += share / total * (1 - rest / step)
            shares[lag + 1] += share / total * (rest / step)
        return {lag: share for lag, share in sorted(shares.items()) if share > 0}

    def argument(self, checked: dict[int, float], horizon: Horizon) -> dict[str, float] | str | int:
        table = {duration_text(lag * horizon.step): share for lag, share in checked.items()}
        return table if len(table) > 1 else 0 if 0 in checked else next(iter(table))

    def text(self, checked: dict[int, float], horizon: Horizon) -> str:
        if isinstance(table := self.argument(checked, horizon), dict):
            return listed([f"{share:.0%} after {travel}" for travel, share in table.items()])
        return str(table)


class PastFlowField(Field[float | str | Sequence[float | str], PastFlow]):
    def __init__(self, *, doc: str) -> None:
        super().__init__(doc=doc, unit="m³/s", default=0)

    def parse(self, given: object, horizon: Horizon) -> PastFlow:
        return PastFlow.parse(given, self.name)

    def argument(self, checked: PastFlow, horizon: Horizon) -> float | list[float]:
        return list(checked.flows) if len(checked.flows) > 1 else checked.flows[0]
