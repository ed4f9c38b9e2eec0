"""The block that the `pyhydro.event_network` transformation puts into a PumpedStorage."""

from pyomo.core.base import ScalarBlock

from pyhydro.core.errors import InputError

_WHOLE = 1e-6


class FlowNetwork(ScalarBlock):
    """A plant's event network as an LP.

    Components:
        flow[arc]: The share of the plant that runs this event.
        inside[i]: The variables of the arcs' own LPs, each multiplied by its flow.
        rows[i]: Conservation of flow at each node, and the arcs' own LPs.
        tie[name, t]: Sets each of the plant's variables to its sum over the arcs.

    Attributes:
        grid: MWh between levels.
        replaced: The names of the plant's constraints that were deactivated.
    """

    def __init__(self, grid: float = 0.0, replaced: tuple[str, ...] = (), **kwargs: object) -> None:
        super().__init__(concrete=True, **kwargs)
        self.grid, self.replaced = grid, replaced

    def is_blend(self) -> bool:
        """Whether the solution mixes several schedules, in which case the plant may be unable to follow it."""
        flows = [flow.value for flow in self.flow.values()]
        if None in flows:
            raise InputError(f"{self.name} has no solution; solve the model first")
        return any(_WHOLE < flow < 1 - _WHOLE for flow in flows)
