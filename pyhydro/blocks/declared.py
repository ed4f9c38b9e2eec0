"""A Pyomo block that declares its arguments as fields, checks them, and builds itself when it is attached."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar, Self, TypeAlias, TypeVar, dataclass_transform, get_args

import numpy as np
from pyomo.core import Constraint, Param, Set
from pyomo.core.base import BlockData, Component, ScalarBlock
from pyomo.core.expr.relational_expr import RelationalExpression

from pyhydro.blocks.meanings import key_cure
from pyhydro.blocks.summaries import Facts, summary_html, summary_text
from pyhydro.core.errors import DataWarning, InputError, located, noting_slips, warn_of_slip
from pyhydro.core.horizon import Horizon
from pyhydro.fields import Field, Link, Number, Series

Arguments: TypeAlias = dict[str, Any]
_Declared = TypeVar("_Declared", bound="Declared")


@dataclass_transform(kw_only_default=True, eq_default=False)
class Declared(ScalarBlock):
    """Base of Valley, of the blocks in it, and of LoadDistribution.

    A valley's blocks may have any name, and then hide the member of that name. So call a valley's through its class.
    """

    kind: ClassVar[str] = ""  # what errors and case files call it
    fields: ClassVar[Mapping[str, Field[Any, Any]]] = {}

    def __init_subclass__(cls, kind: str = "") -> None:
        super().__init_subclass__()
        own = {name: field for name, field in vars(cls).items() if isinstance(field, Field)}
        for name in own:
            if name == "doc" or any(not isinstance(getattr(base, name, own[name]), Field) for base in cls.__bases__):
                raise TypeError(f"{cls.__name__}: the name '{name}' is taken by Pyomo or pyhydro; rename that field")
        mixed_in = {name: field for base in cls.__bases__[1:] for name, field in getattr(base, "fields", {}).items()}
        leading = {**cls.fields, **own}
        cls.kind, cls.fields = kind or cls.kind, leading | mixed_in | leading
        if own and "__init__" not in vars(cls):
            cls.__init__ = _initialiser(cls)  # type: ignore[method-assign]

    def __init__(self, **given: object) -> None:
        super().__init__(**{key: given.pop(key) for key in ("name", "doc") if key in given})
        # Other blocks are held inside containers: as a plain attribute, Pyomo would adopt them.
        self._given = given
        self._checked: Any = None
        self._building = False

    @classmethod
    def fields_for(cls, arguments: Mapping[str, Any]) -> Mapping[str, Field[Any, Any]]:
        """Those of a block with these arguments, which may decide the units of others."""
        return cls.fields

    def check(self) -> None:
        """Check the arguments against each other, and raise InputError if they clash. It must add no component."""

    def build(self) -> None:
        """Add the variables and constraints."""
        raise NotImplementedError(f"{type(self).__name__} has no build method; write one")

    def facts(self) -> Facts:
        """(label, text) pairs for the summary at a prompt and in a notebook."""
        raise NotImplementedError

    def constrain(
        self, name: str, rows: Mapping[Any, RelationalExpression] | Iterable[tuple[object, RelationalExpression]]
    ) -> None:
        """Add the constraint `name` with these rows by index, unless there are none."""
        if rows := dict(rows):
            constraint = Constraint(list(rows))
            self.add_component(name, constraint)
            for index, row in rows.items():
                constraint[index] = row

    def warn(self, message: str) -> None:
        """In `check`: tell the user of data that is valid, but surely a slip."""
        said = notes(self).setdefault("warnings", set())  # a block that replaces another is checked twice
        if message not in said:
            warn_of_slip(f"{self._called}: {message}", self)
            said.add(message)

    def _place(self, parent: BlockData | None) -> Horizon:
        """Check that the block can live under `parent`, and return its horizon there."""
        raise NotImplementedError

    def _periods(self) -> Set:
        return self.periods

    def _parse(self, field: Field[Any, Any], given: object) -> object:
        return field.parse(given, self._horizon)

    def check_arguments(self, parent: BlockData | None, name: str) -> None:
        """For life under `parent`, before anything in the model changes."""
        own = type(self)
        self._called = f"{own.kind} '{name}'"
        with located(self._called), noting_slips() as slips:
            for key in [key for key in self._given if key not in own.fields][:1]:
                raise InputError(f"unknown argument '{key}'; {key_cure(key, own)}")
            self._horizon = self._place(parent)
            self._checked = SimpleNamespace(horizon=self._horizon)
            try:
                for key, field in own.fields.items():
                    given = self._given.get(key, field.default)
                    setattr(self._checked, key, None if field.is_left_out(given) else self._parse(field, given))
                own.check(self)
            except Exception:
                self._checked = None
                raise
        if slips:
            notes(self).setdefault("slips", []).extend(slips)  # for the report

    def construct(self, data: object = None) -> None:
        if self._constructed:
            return
        parent = self.parent_block()
        try:
            if self._checked is None:
                type(self).check_arguments(self, parent, self.local_name)
            self._given, self._building = {}, True
            super().construct(data)
            self._build()
        except Exception:
            if parent is not None:
                parent.del_component(self)
            raise
        finally:
            self._building = False

    def _build(self) -> None:
        type(self).build(self)

    def __getattr__(self, name: str) -> Any:
        # A mutable argument becomes a Param when `build` first uses it, so there is none that would have no effect.
        if (field := type(self).fields.get(name)) is not None and self.__dict__.get("_building"):
            if not field.mutable or (checked := getattr(self._checked, name)) is None:
                raise AttributeError(f"{name} is no Param; its value is self.checked.{name}")
            index = [self._periods()] if np.ndim(checked) else []
            values = dict(enumerate(checked.tolist())) if index else checked
            self.add_component(name, Param(*index, initialize=values, mutable=True, doc=field.unit))
            return self.__dict__[name]
        return super().__getattr__(name)

    def __setattr__(self, name: str, given: Any) -> None:
        field = type(self).fields.get(name)
        if (
            field is not None
            and not isinstance(field, Link)
            and self.component(name) is None
            and not isinstance(given, Component)
        ):
            cure = "make a new block with that argument"
            warnings.warn(
                f"{called(self)}: {name} is no parameter, so setting it has no effect; {cure}", DataWarning, 2
            )
        super().__setattr__(name, given)

    def parameter_of(self, name: str) -> Param | None:
        """The Param of a mutable argument, if the block has it."""
        parameter = self.component(name) if type(self).fields[name].mutable else None
        whole = getattr(parameter, "mutable", False) and len(parameter) == np.size(getattr(self._checked, name))  # type: ignore[arg-type]
        return parameter if whole else None

    def _present(self, name: str) -> Any:
        """The checked value, or what its Param has been set to since."""
        field, parameter = type(self).fields[name], type(self).parameter_of(self, name)
        if parameter is not None and isinstance(field, Series) and parameter.is_indexed():
            return np.array([field.number(item(exception=False), f"[{t}]") for t, item in parameter.items()])
        if parameter is not None and isinstance(field, Number | Series):
            return field.number(parameter(exception=False))
        return getattr(self._checked, name)

    def present_arguments(self) -> Arguments:
        """Those that would build the block again, with the present values of its parameters."""
        return {
            name: None if (checked := self._present(name)) is None else field.argument(checked, self._horizon)
            for name, field in type(self).fields.items()
        }

    @classmethod
    def written(cls: type[Self], arguments: Arguments) -> Arguments:
        """As a person would write them: a constant series as one number, and no argument that has its default."""
        entries = {name: cls.fields[name].written(given) for name, given in arguments.items() if given is not None}
        return {name: entry for name, entry in entries.items() if entry is not None}

    def __repr__(self) -> str:
        # Not __str__: Pyomo's messages and lookups take that for the block's name.
        return summary_text(self, type(self).facts(self))

    def _repr_html_(self) -> str:
        return summary_html(self, type(self).facts(self))


def checked_of(block: _Declared) -> type[_Declared]:
    """The checked arguments by name, and whatever `check` has added to them."""
    return block._checked  # noqa: SLF001  (a valley can spare no public name)


def called(block: Declared) -> str:
    """Such as "turbine 'upper'", with which a message begins."""
    return f"{type(block).kind} '{block.local_name}'"


def notes(block: BlockData) -> dict[str, Any]:
    """What pyhydro has noted on any Pyomo block. It is cloned and pickled along."""
    return block.private_data("pyhydro")


def _initialiser(cls: type[Declared]) -> Callable[..., None]:
    """An `__init__` that shows the fields to `help` and to editors."""

    def __init__(self: Declared, **given: object) -> None:
        super(cls, self).__init__(**given)

    kinds = inspect.Parameter
    keyword = partial(kinds, kind=kinds.KEYWORD_ONLY)
    named = [keyword(name, default=field.default, annotation=_given_type(field)) for name, field in cls.fields.items()]
    signature = [kinds("self", kinds.POSITIONAL_OR_KEYWORD), *named, kinds("unknown", kinds.VAR_KEYWORD)]
    __init__.__signature__ = inspect.Signature(signature)  # type: ignore[attr-defined]
    __init__.__qualname__ = f"{cls.__qualname__}.__init__"
    __init__.__doc__ = "Args:" + "".join(
        f"\n    {name}{f' ({field.unit})' * bool(field.unit)}: {'Required. ' * field.required}{field.doc}"
        for name, field in cls.fields.items()
    )
    return __init__


def _given_type(field: Field[Any, Any]) -> object:
    """The first type argument of the nearest base that has both."""
    bases = (base for owner in type(field).__mro__ for base in vars(owner).get("__orig_bases__", ()))
    given = next(types[0] for base in bases if len(types := get_args(base)) == 2)
    return inspect.Parameter.empty if isinstance(given, TypeVar) or given is object else given
