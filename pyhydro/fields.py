"""The kinds of argument that a block can declare.

A field says once what an argument is. From it come the block's signature, the checks, case files, scenarios, the slice
that a rolling window gets, the summary, and the table in the manual.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, TypeVar, overload

import numpy as np

from pyhydro.core import durations, series
from pyhydro.core.alignment import Summary
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.horizon import Horizon
from pyhydro.core.values import Booleans, Floats, flag, is_list, number
from pyhydro.core.wording import amount, counted, listed, spread

__all__ = ["Choice", "Duration", "Field", "Flag", "Flags", "Link", "Number", "Series"]

_Given = TypeVar("_Given")
_Checked = TypeVar("_Checked")
_REQUIRED = object()


class Field(Generic[_Given, _Checked]):
    """An argument that is kept as it is given. Its subclasses check it.

    A value has three forms. `parse` turns what is *given* into what is *checked*. `argument` turns that back into an
    argument from which a like block can be built, and `written` makes this as short as a person would write it.

    Args:
        doc: What it means.
        unit: Such as "m³/s". A Number or Series converts text such as "120 cfs" to it.
        default: Without one, the argument is required. With None, it may be left out.
    """

    name = ""
    label = ""  # in a summary, if not the name
    mutable = False  # whether the block's `build` finds a Param under this name
    limit: Literal["lower", "upper"] | None = None
    of: str | None = None  # the variable that it bounds

    def __init__(self, *, doc: str, unit: str = "", default: object = _REQUIRED) -> None:
        self.doc, self.unit = doc, unit
        self.required = default is _REQUIRED
        self.default = None if self.required else default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    # To mypy, `block.checked` is the block's class, which gives each checked value its type.
    @overload
    def __get__(self, block: None, owner: type) -> _Checked: ...
    @overload
    def __get__(self, block: object, owner: type) -> Any: ...
    def __get__(self, block: object, owner: type) -> Any:
        if block is None:
            return self
        raise AttributeError(self.name)  # on a block, the name is left to its components

    if TYPE_CHECKING:

        def __set__(self, block: object, given: _Given | None) -> None: ...

    def named(self, name: str) -> Self:
        """The same, called so in its errors."""
        twin = copy.copy(self)
        twin.name = name
        return twin

    def is_left_out(self, given: object) -> bool:
        return given is None and self.default is None and not self.required

    def parse(self, given: Any, horizon: Horizon) -> _Checked:
        """Raises InputError with the field's name and the cure."""
        return given

    def argument(self, checked: _Checked, horizon: Horizon) -> Any:
        return checked

    def window(self, argument: Any, periods: slice) -> Any:
        """The argument for some of the periods."""
        return argument

    def written(self, argument: Any) -> object:
        """Text, numbers, lists and dicts for a case file; None to leave it out."""
        return None if argument == self.default else argument

    def with_files(self, entry: object, read: Callable[[str, object], object]) -> object:
        """An entry of a case file, with its series read from the files that it names."""
        return entry

    def text(self, checked: _Checked, horizon: Horizon) -> str:
        """For a summary."""
        return shown(self.argument(checked, horizon))


class _Numeric(Field[_Given, _Checked]):
    def __init__(
        self,
        *,
        doc: str,
        unit: str = "",
        default: object = _REQUIRED,
        least: float = -math.inf,
        unlimited: bool = False,
        mutable: bool = False,
    ) -> None:
        super().__init__(doc=doc, unit=unit, default=None if unlimited and default is _REQUIRED else default)
        self.least, self.unlimited, self.mutable = least, unlimited, mutable

    def is_left_out(self, given: object) -> bool:
        return super().is_left_out(given) and not self.unlimited

    def number(self, given: object, place: str = "") -> float:
        return number(self.name + place, given, least=self.least, unlimited=self.unlimited, unit=self.unit)

    def written(self, argument: Any) -> object:
        return None if argument == math.inf and self.default is None else super().written(argument)


class Number(_Numeric[float | str, float]):
    """One number, or text with a unit.

    Args:
        least: The lowest that is allowed.
        unlimited: Whether it may be left out, and is infinite then.
        mutable: Whether it can be changed in a built model, and so by a scenario.
    """

    def parse(self, given: object, horizon: Horizon) -> float:
        return self.number(given)

    def text(self, checked: float, horizon: Horizon) -> str:
        return f"{amount(checked)} {self.unit.removeprefix('money ')}".strip()


class _ByPeriod(Field[series.Series, _Checked]):
    @property
    def summary(self) -> Summary:
        """How finer data becomes one value: a limit must hold throughout the period."""
        return "mean" if self.limit is None else "max" if self.limit == "lower" else "min"

    def argument(self, checked: _Checked, horizon: Horizon) -> Any:
        return copy.copy(checked)

    def window(self, argument: Any, periods: slice) -> Any:
        return argument[periods]

    def written(self, argument: Any) -> object:
        return super().written(series.shortest(argument))

    def with_files(self, entry: object, read: Callable[[str, object], object]) -> object:
        return read(self.name, entry)


class Series(_ByPeriod[Floats], _Numeric[series.Series, Floats]):
    """A number for each period: given as one for all, a list, a pandas Series, calendar rules, or a file in a case.

    Args:
        least, unlimited, mutable: As for a Number.
        limit: "lower" or "upper" if it is a limit. Of finer data the strictest value then counts, and not the mean.
        of: The variable by period of which it is that bound, if it does nothing else. The block then sets the bound,
            and `save_case` keeps one that was moved.
    """

    def __init__(
        self,
        *,
        doc: str,
        unit: str = "",
        default: object = _REQUIRED,
        least: float = -math.inf,
        unlimited: bool = False,
        mutable: bool = False,
        limit: Literal["lower", "upper"] | None = None,
        of: str | None = None,
    ) -> None:
        super().__init__(doc=doc, unit=unit, default=default, least=least, unlimited=unlimited, mutable=mutable)
        if limit not in (None, "lower", "upper") or (of and not limit):
            raise TypeError(f'limit is {limit!r}; give "lower" or "upper"')
        self.limit, self.of = limit, of

    def parse(self, given: object, horizon: Horizon) -> Floats:
        return series.series(
            self.name, given, horizon, least=self.least, unlimited=self.unlimited, summary=self.summary, unit=self.unit
        )

    def text(self, checked: Floats, horizon: Horizon) -> str:
        finite = np.isfinite(checked)
        if not finite.any():
            return "none"
        text = f"{spread(checked[finite])} {self.unit.removeprefix('money ')}".strip()
        return text if finite.all() else f"{text}, in some periods"


class NumberOrSeries(Series):
    """A mutable series that stays one number if it is given as one. Its Param then has no index."""

    def parse(self, given: object, horizon: Horizon) -> Any:
        return super().parse(given, horizon) if is_list(given) or isinstance(given, Mapping) else self.number(given)

    def window(self, argument: Any, periods: slice) -> Any:
        return argument[periods] if np.ndim(argument) else argument

    def written(self, argument: Any) -> object:
        return argument.tolist() if np.ndim(argument) else super().written(np.array([argument]))

    def text(self, checked: Floats, horizon: Horizon) -> str:
        return super().text(np.atleast_1d(checked), horizon)


class Flag(Field[bool, bool]):
    """True or false."""

    def parse(self, given: object, horizon: Horizon) -> bool:
        return flag(self.name, given)

    def text(self, checked: bool, horizon: Horizon) -> str:
        return "yes" if checked else "no"


class Flags(_ByPeriod[Booleans]):
    """True or false for each period.

    Args:
        limit: Of finer data, "lower" makes a period true if any part of it is, and "upper" only if all parts are.
    """

    def __init__(self, *, doc: str, limit: Literal["lower", "upper"], default: object = _REQUIRED) -> None:
        super().__init__(doc=doc, default=default)
        self.limit = limit

    def parse(self, given: object, horizon: Horizon) -> Booleans:
        return series.flags(self.name, given, horizon, summary=self.summary)

    def text(self, checked: Booleans, horizon: Horizon) -> str:
        return counted(int(checked.sum()), "period")


class Duration(Field[durations.Duration, int]):
    """A length of time, such as "90min". It is checked into a number of periods, rounded up.

    Args:
        least: Fewer periods count as this many, and so does an argument that is left out.
    """

    def __init__(self, *, doc: str, default: object = _REQUIRED, least: int = 0, label: str = "") -> None:
        super().__init__(doc=doc, default=default)
        self.least, self.label = least, label

    def is_left_out(self, given: object) -> bool:
        return False

    def parse(self, given: object, horizon: Horizon) -> int:
        return self.least if super().is_left_out(given) else max(horizon.whole_periods(self.name, given), self.least)

    def argument(self, checked: int, horizon: Horizon) -> str | None:
        is_default = super().is_left_out(None) and checked == self.parse(None, horizon)
        return None if is_default else self.text(checked, horizon)

    def text(self, checked: int, horizon: Horizon) -> str:
        return durations.duration_text(checked * horizon.step)


class Choice(Field[str, str]):
    """One of a few words."""

    def __init__(self, *words: str, doc: str, default: object = _REQUIRED) -> None:
        super().__init__(doc=doc, default=default)
        self.words = words

    def parse(self, given: object, horizon: Horizon) -> str:
        if not isinstance(given, str) or given not in self.words:
            problem = "is missing" if given is None else f"{shown(given)} is unknown"
            raise InputError(f"{self.name} {problem}; {suggestion(given, self.words)}")
        return given

    def text(self, checked: str, horizon: Horizon) -> str:
        return checked.replace("_", " ")


class Link(Field[object, _Checked]):
    """Another block of the valley, given as itself or by name. It becomes an attribute of the block.

    Args:
        kinds: The classes that it may have.
        many: Whether it is a list of such blocks.
        needed: Whether the block is deactivated together with it.
    """

    def __init__(
        self, *kinds: type, doc: str, default: object = _REQUIRED, many: bool = False, needed: bool = True
    ) -> None:
        super().__init__(doc=doc, default=default)
        self.kinds, self.many, self.needed = kinds, many, needed

    def __get__(self, block: Any, owner: type) -> _Checked:
        return self if block is None else getattr(block.checked, self.name)  # type: ignore[return-value]

    def __set__(self, block: object, given: object) -> None:
        raise AttributeError(f"{self.name} cannot be changed; attach a new block in this one's place")

    def each(self, value: Any) -> Sequence[Any]:
        """The blocks, or the names, in any form of the value."""
        return [] if value is None else list(value) if self.many and is_list(value) else [value]

    def argument(self, checked: _Checked, horizon: Horizon) -> str | list[str]:
        names = [block.local_name for block in self.each(checked)]
        return names if self.many else names[0]

    def text(self, checked: _Checked, horizon: Horizon) -> str:
        return listed([block.local_name for block in self.each(checked)])
