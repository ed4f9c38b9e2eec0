"""From SHOP's files to a model, or to the files of a case."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from pyomo.core import ConcreteModel

from pyhydro.cases.load import CASE_NAME, CaseBuilder
from pyhydro.cases.shop.case_text import SERIES_NAME, CaseText, document
from pyhydro.cases.shop.draft import Draft
from pyhydro.cases.shop.groups import state_groups
from pyhydro.cases.shop.leftovers import refuse_leftovers
from pyhydro.cases.shop.market import state_market
from pyhydro.cases.shop.plants import state_plants
from pyhydro.cases.shop.reserves import Reserves
from pyhydro.cases.shop.reservoirs import state_reservoirs
from pyhydro.cases.shop.water_values import WaterValues
from pyhydro.cases.shop.watercourse import Watercourse
from pyhydro.cases.shop.waterways import Waterways, settle_overflows
from pyhydro.core.audience import advice
from pyhydro.core.errors import InputError, located, shown, warn_of_slip
from pyhydro.core.garbage import collector_paused
from pyhydro.core.values import is_list
from pyhydro.core.wording import counted

FilePath: TypeAlias = str | os.PathLike[str]
_MOST_SHOWN = 200


def load_shop(*paths: FilePath | Iterable[FilePath], partial: bool = False) -> ConcreteModel:
    """Read a watercourse in SHOP's YAML into a model with `.valley`, and an `.objective` that maximises its revenue.

    Args:
        paths: The files, or a list of them. A later file adds to the earlier ones, and replaces their attributes.
        partial: If true, what the blocks cannot state is left out with a warning.

    Raises:
        InputError: For bad input, or listing by object and attribute what cannot be stated.
    """
    files = [file for given in paths for file in (given if is_list(given) else [given])]
    if not files or not all(isinstance(file, str | os.PathLike) for file in files):
        raise InputError(f'paths is {shown(files)}; write load_shop("model.yaml"), and partial=True by name')
    conversion = Conversion([Path(file) for file in files], partial=partial)  # type: ignore[arg-type]
    model = conversion.model()
    if conversion.left_out:
        warn_of_slip(f"{conversion.sources}: the model lacks this:{bullets(conversion.left_out)}")
    for remark in conversion.remarks:
        warn_of_slip(f"{conversion.sources}: {remark}")
    return model


def bullets(sentences: Sequence[str]) -> str:
    more = [f"and {len(sentences) - _MOST_SHOWN:,} more"] * (len(sentences) > _MOST_SHOWN)
    return "".join(f"\n  - {sentence}" for sentence in [*sentences[:_MOST_SHOWN], *more])


class Conversion:
    def __init__(self, paths: Sequence[Path], *, partial: bool) -> None:
        self._paths = paths
        self.sources = ", ".join(map(str, paths))
        with collector_paused(), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # infinite data gives NaN, which the blocks refuse
            watercourse = Watercourse(paths)
            if not watercourse.all("reservoir"):
                raise InputError(f"{self.sources}: there is no reservoir; add the file with the model")
            self.draft = _drawn_up(watercourse)
        self.left_out, self.remarks = list(watercourse.findings.left_out), list(watercourse.findings.remarks)
        if self.left_out and not partial:
            cure = advice(python="pass partial=True to load the rest", command="add --partial to write the rest")
            problem = f"{counted(len(self.left_out), 'thing')} would change the result and cannot be converted"
            raise InputError(f"{self.sources}: {problem}:{bullets(self.left_out)}\nChange the files, or {cure}")

    def model(self) -> ConcreteModel:
        with located(self.sources), collector_paused():
            return CaseBuilder(self._paths[0]).build(document(self.draft))

    def files(self) -> dict[str, str]:
        """The text of each, by name."""
        self.model()  # never write a case that would not load
        text, names = CaseText(self.draft), ", ".join(repr(path.name) for path in self._paths)
        heading = [f"Not converted: {sentence}" for sentence in self.left_out]
        heading += [f"Converted from SHOP's {names}.", *(f"Note: {sentence}" for sentence in self.remarks)]
        case = "".join(f"# {line}\n" for line in heading) + "\n" + text.tables
        return {CASE_NAME: case} | ({SERIES_NAME: series} if (series := text.series) else {})


def _drawn_up(watercourse: Watercourse) -> Draft:
    draft = Draft(watercourse)
    state_reservoirs(draft)
    waterways = Waterways(draft)
    waterways.state()
    state_plants(draft, waterways)
    state_market(draft)
    draft.valley["head_at"] = "start"
    state_groups(draft)
    Reserves(draft).state()
    WaterValues(draft, waterways.courses).state()
    settle_overflows(draft)
    refuse_leftovers(watercourse)
    return draft
