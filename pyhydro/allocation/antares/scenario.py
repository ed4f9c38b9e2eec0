"""One year of a study: which column it takes from each series."""

import re
from collections.abc import Collection
from pathlib import Path

from pyhydro.allocation.antares.ini import Ini
from pyhydro.allocation.antares.known_settings import Notices
from pyhydro.allocation.antares.matrices import Matrix, rounded
from pyhydro.allocation.antares.scenario_builder import ScenarioBuilder
from pyhydro.core.audience import option
from pyhydro.core.errors import InputError, shown
from pyhydro.core.values import Floats, whole_number

_MOST_SCENARIOS = 100_000
_GENERATORS = {"load", "hydro", "wind", "solar", "thermal"}
STORE_SERIES = "have Antares store its series in the input, then switch the generator off"
DRAWN_ANEW = f"so Antares draws new series, but pyhydro uses the stored ones; {STORE_SERIES}"


class Scenario:
    """Series are read on demand, since a large study has many that no allocation needs."""

    def __init__(self, inputs: Path, general: Ini, number: object, areas: Collection[str], notices: Notices) -> None:
        self.inputs, self.general, self.notices = inputs, general, notices
        self._number = whole_number(option("scenario"), 1 if number is None else number, 1, _MOST_SCENARIOS)
        self._years = general.number("general", "nbyears", 1)  # or more, once a wider series is read
        self.generated = set(re.findall(r"[^\s,;]+", general.text("general", "generate")))
        for kind in sorted(self.generated - _GENERATORS):
            notices.unknown(general.place("general", "generate"), shown(kind))
        self._derated = general.flag("general", "derated", False)
        if self._derated and self._number > 1:
            place = general.place("general", "derated")
            raise InputError(f"{place} is true, so there is one average year; leave out {option('scenario')}")
        self.builder = None
        if general.flag("general", "custom-scenario", general.flag("general", "custom-ts-numbers", False)):
            if self._derated:
                notices.warn(general.path, "custom-scenario is ignored, as in Antares, since derated is true")
            else:
                self.builder = ScenarioBuilder(general, self._number, areas, notices)
                self._years = max(self._years, self.builder.years)

    def check_number(self) -> None:
        """Call when all is read: a series of one column serves every scenario, but something must have this one."""
        if self._number > self._years:
            fault = f"{option('scenario')} is {self._number}, but every series has a single column"
            raise InputError(f"{fault}; leave it out")

    def warn_if_generated(self, kind: str) -> None:
        if kind in self.generated:
            self.notices.warn(self.general.path, f"generate has {kind}, {DRAWN_ANEW}")

    def fixed(self, name: str, rows: int, columns: int, *, required: bool = False) -> Floats:
        """The first columns of a file in which each has a meaning of its own."""
        return Matrix(self.inputs / name, rows, required=required).columns(range(columns))

    def series(
        self, name: str, rows: int, kind: str, area: str, cluster: str = "", *, required: bool, shares: bool = False
    ) -> Floats:
        """This year's values from a file with a column for each scenario."""
        matrix = Matrix(self.inputs / name, rows, required=required)
        if matrix.width == 1:
            return matrix.columns([0])[:, 0]
        if not self._derated:
            return matrix.columns([self._column(matrix, kind, area, cluster) - 1])[:, 0]
        mean = matrix.columns(range(matrix.width)).mean(axis=1)
        if not shares:
            return rounded(mean)
        self.notices.warn(matrix.path, "with derated = true Antares rounds mean shares to 0 or 1, and pyhydro does not")
        return mean

    def _column(self, matrix: Matrix, kind: str, area: str, cluster: str) -> int:
        self._years = max(self._years, matrix.width)
        column, cure = self._number, f"choose a lower {option('scenario')}"
        if self.builder is not None:
            rule = self.builder.rule(kind, area, cluster)
            if chosen := self.builder.column(kind, area, cluster):
                column, cure = chosen, f"correct {rule} in {self.builder.path.name}"
            else:
                remark = f"where no rule chooses a {kind} series Antares draws one, and pyhydro takes column {column}"
                self.notices.warn(f"{self.builder.path} lacks {rule}", remark)
        if column > matrix.width:
            raise InputError(f"{matrix.path}: it has {matrix.width} scenarios, so none numbered {column}; {cure}")
        return column
