"""The base class of all that a valley holds, and of a user's own blocks."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import ClassVar, Self

import numpy as np
import pyomo.core as pyo
from pyomo.core.base import Component, NumericValue
from pyomo.gdp import Disjunct, Disjunction

from pyhydro.blocks.component_values import bounds
from pyhydro.blocks.declared import Arguments, called, notes
from pyhydro.blocks.kinds import KINDS, linked_first, register
from pyhydro.blocks.member import ByPeriod, Member, Transfer
from pyhydro.blocks.seals import Seal
from pyhydro.blocks.summaries import Facts
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.values import Floats, is_list
from pyhydro.core.wording import fixed, spread
from pyhydro.fields import Series

ACCOUNTS = ("earnings", "reserve_income", "water_value", "costs", "penalties")


class Block(Member):
    """A part of a valley. Derive from it with `kind="name"`, declare its arguments with `fields`, and write `build`.

    Attributes:
        valley: The valley that it belongs to.
        horizon: That valley's `start`, `step`, number of `periods`, and a period's `seconds` and `hours`.
        checked: The arguments by name, as numbers, arrays and blocks.
        reports: The names of the variables or expressions by period that schedules and reports show. The `doc` of each
            is its unit.
    """

    reports: ClassVar[tuple[str, ...]] = ()
    built_on_use: ClassVar[tuple[str, ...]] = ()  # which it reports without the component, until something asks for it
    only_follows: ClassVar[bool] = False  # whether its variables merely follow from what other blocks decide
    inherited_expressions: ClassVar[tuple[str, ...]] = ()  # whose past `inherit` gets, beside that of its variables
    rows_across_windows: ClassVar[tuple[str, ...]] = ()  # which a window takes from the whole model
    declaring_class: ClassVar[type["Block"]]  # the one that named its kind

    def __init_subclass__(cls, kind: str = "") -> None:
        inherited = cls.fields
        super().__init_subclass__(kind)
        if kind:
            register(kind, cls)
            cls.declaring_class = cls
        elif cls.kind and (cls.fields != inherited or "build" in vars(cls)):
            raise TypeError(f'{cls.__name__} differs from a {cls.kind}; give it its own kind="…" in the class line')

    def __init__(self, **given: object) -> None:
        if not self.kind:
            raise TypeError(f'{type(self).__name__} has no kind; write class {type(self).__name__}(…, kind="…")')
        super().__init__(**given)
        self.seals: list[Seal] = []
        self.built_variables: list[str] = []  # and disjuncts

    # What `build` calls.

    def draw(self, node: Member | None, flows: ByPeriod, name: str = "release") -> None:
        """Take m³/s by period out of a reservoir or junction. They become the expression `name`."""
        self._transfer(node, -1, flows, name, "m³/s that leave the source")

    def deliver(self, node: Member | None, flows: ByPeriod, name: str = "arrival") -> None:
        """Bring m³/s by period into a reservoir or junction. They become the expression `name`."""
        self._transfer(node, 1, flows, name, "m³/s that reach the destination")

    def earn(self, money: NumericValue | float, account: str = "earnings") -> None:
        """Add to the block's `revenue`, which is part of the valley's. A cost is negative.

        Results show it under `account`: "earnings", "reserve_income", "water_value", "costs" or "penalties".
        """
        if account not in ACCOUNTS:
            raise InputError(
                f"{called(self)}: the account {shown(account)} is unknown; {suggestion(account, ACCOUNTS)}"
            )
        if account != "earnings":
            if self.component("revenue_parts") is None:
                self.revenue_parts = pyo.Expression(ACCOUNTS[1:], initialize=0, doc="money")
            self.revenue_parts[account].expr = self.revenue_parts[account].expr + money
        if self.component("revenue") is None:
            self.revenue = pyo.Expression(expr=money, doc="money")
            self._contribute(self.valley.revenue, 1, self.revenue)
        else:
            self.revenue.expr = self.revenue.expr + money

    def _transfer(self, node: Member | None, sign: int, flows: ByPeriod, name: str, doc: str) -> None:
        periods = self.valley.periods
        if isinstance(flows, np.ndarray):
            flows = flows.tolist()
        if not (is_list(flows) or isinstance(flows, Mapping | Component)) or len(flows) != len(periods):
            raise InputError(f"{called(self)}: the flows of {name} are not one for each period; give so many, in m³/s")
        if node is not None and not hasattr(node, "net_inflow"):
            raise InputError(f"{called(self)}: {name} needs a reservoir or junction, and '{node}' is none; link one")
        terms = [flows[t] for t in periods]
        self.add_component(name, pyo.Expression(periods, initialize=dict(enumerate(terms)), doc=doc))
        if node is not None:
            self.transfers.append(Transfer(node, sign, terms))
            self._contribute(node.net_inflow, sign, self.component(name))

    def _build(self) -> None:
        with self.sealing():
            self.build()
        for name in (*self.reports, *(field.of for field in self.fields.values() if field.of)):
            if name not in self.built_on_use and len(self.__dict__.get(name, ())) != self.horizon.periods:
                raise InputError(f"{called(self)}: it has no {name} for each period; add that in its build method")
        if any(way.sign > 0 for way in self.transfers):
            for block in notes(self.valley).get("watchers", ()):
                if block.parent_block() is self.valley:
                    block.notice_arrival()
        super()._build()

    def notice_arrival(self) -> None:
        """For a block among the valley's "watchers": a new block brings water to some node."""

    def notice_head(self, unit: "Block") -> None:
        """For a block that counts this unit: the heads that it can have, and so its powers, may have changed."""

    def _bound(self, variable: pyo.Var) -> None:
        """Set the bounds that fields declare."""
        for name, field in self.fields.items():
            if field.of == variable.local_name and (limits := getattr(self.checked, name)) is not None:
                limits = getattr(self, name).values() if field.mutable else np.where(np.isinf(limits), None, limits)
                for item, limit in zip(variable.values(), limits, strict=True):
                    (item.setlb if field.limit == "lower" else item.setub)(limit)

    @contextmanager
    def sealing(self) -> Iterator[None]:
        """The variables and rows that are added inside count as the block's own."""
        before = {id(component) for component in self.component_objects(descend_into=False)}
        yield
        sealed = {id(seal.component) for seal in self.seals}
        for component in [item for item in self.component_objects(descend_into=False) if id(item) not in before]:
            if component.ctype in (pyo.Var, Disjunct) and component.local_name not in self.built_variables:
                self.built_variables.append(component.local_name)
                self._bound(component)
            self.seals += [Seal.of(rows) for rows in _rows_in(component) if id(rows) not in sealed]

    def has_own_rows(self, *names: str) -> bool:
        """Whether those of these constraints that it built are all there, active and untouched."""
        seals = (seal for seal in self.seals if seal.name in names)
        return all(seal.component.parent_block() is not None and seal.is_intact() for seal in seals)

    def check_as_it_stands(self) -> None:
        """Before a solve: raise InputError if its parameters have been set to values that clash."""

    # Results.

    def reported(self, name: str) -> list[float | None]:
        """A quantity by period, with None where it has no value."""
        items = getattr(self, name).values()
        return [item.value if item.is_variable_type() else pyo.value(item, exception=False) for item in items]

    def solved_values(self, name: str) -> Floats:
        if None in (values := self.reported(name)):
            raise InputError(f"{called(self)}: {name} has no value; solve the model first")
        return np.array(values)

    def revenue_by_account(self) -> dict[str, float]:
        """They add up to `revenue`, so what a user has added to that counts as earnings."""
        money = dict.fromkeys(ACCOUNTS, 0.0)
        if self.component("revenue") is not None:
            if self.component("revenue_parts") is not None:
                money |= {account: float(pyo.value(part)) for account, part in self.revenue_parts.items()}
            money["earnings"] = pyo.value(self.revenue) - sum(money.values())
        return money

    def is_solved(self) -> bool:
        return not any(None in self.reported(name) for name in self.reports)

    def bounds_of(self, name: str) -> Floats:
        """Those of a variable, by [(lower, upper), period]."""
        return bounds(self.component(name).values())

    def facts(self) -> Facts:
        yield from self._argument_facts()
        if self.is_solved():
            for name in self.reports:
                yield name, f"{spread(self.solved_values(name))} {self.component(name).doc or ''}".strip()
            yield from self._revenue_facts()

    def _argument_facts(self, *described: str) -> Facts:
        """Each argument that differs from its default, as it stands now."""
        for name, field in self.fields.items():
            now = self.bounds_of(field.of)[int(field.limit == "upper")] if field.of else self._present(name)
            if name not in described and self._differs(name, now):
                yield field.label or name.replace("_", " "), field.text(now, self.horizon)

    def _differs(self, name: str, checked: object) -> bool:
        return checked is not None and bool(self.written({name: self.fields[name].argument(checked, self.horizon)}))

    def uses(self, name: str) -> bool:
        """Whether this argument differs from its default, or can be made to."""
        return self.parameter_of(name) is not None or self._differs(name, getattr(self.checked, name))

    def _revenue_facts(self, label: str = "revenue") -> Facts:
        if self.component("revenue") is not None and (money := pyo.value(self.revenue, exception=False)) is not None:
            yield label, fixed(money, 2)

    # Saving, rolling and relaxing.

    def inherit(self, past: Mapping[str, Floats]) -> Arguments:
        """The arguments that differ in a rolling window. `past` has each variable's values in all earlier periods."""
        return {}

    def look_back(self) -> int:
        """How many periods before the start its rules depend on, in the blocks that it needs."""
        return 0

    def reads_limits_of(self, block: "Block") -> bool:
        """Whether its rows hold that block's limits, which then are more than bounds."""
        return False

    def as_built(self, arguments: Arguments) -> Arguments:
        """From which to build a twin: a number that has been set to 0 since might build fewer components."""
        numbers = (name for name in self.fields if isinstance(getattr(self.checked, name), float))
        held = (name for name in numbers if arguments[name] is not None and self.parameter_of(name) is not None)
        return arguments | {name: getattr(self.checked, name) for name in held}

    def follow(self, original: Self, arguments: Arguments) -> None:
        """For a twin: set its parameters, and build what the original has built on first use."""
        for name, given in arguments.items():
            if (parameter := self.parameter_of(name)) is not None:
                values = np.asarray(given, dtype=float)
                setattr(self.checked, name, values if values.ndim else float(values))
                parameter.store_values(dict(enumerate(values.tolist())) if values.ndim else float(values))
        for name in original.built_variables:
            hasattr(self, name)

    def state_bounds(self, arguments: Arguments, name: str, t: int, now: Floats, built: Floats) -> bool:
        """Change `arguments` so that `name[t]` has the (lower, upper) bounds `now`, or return False."""
        fields: dict[str | None, Series] = {
            field.limit: field for field in self.fields.values() if isinstance(field, Series) and field.of == name
        }
        sides = zip(("lower", "upper"), now, built, strict=True)
        moved = [(fields.get(side), bound) for side, bound, was in sides if bound != was]
        try:
            stated = {field.name: field.number(bound) for field, bound in moved if field is not None}
        except InputError:
            return False
        if len(stated) < len(moved) or any(arguments[key] is None for key in stated):
            return False
        for key, bound in stated.items():
            arguments[key][t] = bound
        return True

    def is_operating_rule(self, name: str, index: tuple[int, ...]) -> bool:
        """Whether this row belongs to discrete operation, which the simple model does without."""
        return False


def _rows_in(component: Component) -> Iterator[pyo.Constraint | Disjunction]:
    if component.ctype in (pyo.Constraint, Disjunction):
        yield component
    elif component.ctype in (pyo.Block, Disjunct):
        for inner in component.values():
            yield from inner.component_objects((pyo.Constraint, Disjunction), descend_into=(pyo.Block, Disjunct))


def in_building_order(blocks: Iterable[Block]) -> list[Block]:
    """Kind by kind, and each after those that it names."""
    rank = {kind: at for at, kind in enumerate(KINDS)}
    known = {id(block): block for block in sorted(blocks, key=lambda block: rank.get(block.kind, len(rank)))}
    order = linked_first(known, lambda key: [id(other) for _, other in known[key].links() if id(other) in known])
    return [known[key] for key in order]
