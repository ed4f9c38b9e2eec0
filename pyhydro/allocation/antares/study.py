"""A study's areas, with the settings and the daily series of their hydro."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pyhydro.allocation.antares.ini import Ini, identifier, read_lines
from pyhydro.allocation.antares.known_settings import GENERAL, HARMLESS_SECTIONS, HYDRO_SECTIONS, Notices
from pyhydro.allocation.antares.matrices import DAYS, HOURS, MONTHS, by_day
from pyhydro.allocation.antares.net_load import net_load
from pyhydro.allocation.antares.scenario import STORE_SERIES, Scenario
from pyhydro.allocation.settings import known_zone, policy_name, share
from pyhydro.allocation.year import Year, month_number
from pyhydro.allocation.zone import Zone, check_zone_count
from pyhydro.core.audience import option
from pyhydro.core.errors import InputError, located
from pyhydro.core.size_limits import LARGEST_NUMBER
from pyhydro.core.values import Floats, whole_number

_CURVES = ("min", "avg", "max")


class Study:
    def __init__(self, folder: Path, scenario: object) -> None:
        self._inputs = inputs = folder if os.path.isdir(folder / "hydro") else folder / "input"
        if not os.path.isdir(inputs / "hydro"):
            raise InputError(f"{folder}: this folder has no input/hydro; name an Antares study, or a daily CSV file")
        root = Path(os.path.abspath(folder)).parent if inputs == folder else folder
        self._hydro = Ini(inputs / "hydro/hydro.ini", required=True)
        self._general = general = Ini(root / "settings/generaldata.ini")
        self._version = _version(Ini(root / "study.antares"))
        first = general.text("general", "first-month-in-year", "january")
        self.year = Year.numbered(
            DAYS, first_month=month_number(general.place("general", "first-month-in-year"), first)
        )
        self.areas = self._areas()
        with located(str(folder)):
            check_zone_count(len(self.areas))
        self._notices = Notices()
        self._warn_of_unknown_settings()
        self.scenario = Scenario(inputs, general, scenario, self.areas, self._notices)

    def _areas(self) -> list[str]:
        if os.path.exists(listed := self._inputs / "areas/list.txt"):
            return sorted(set(map(identifier, read_lines(listed))) - {""})
        names = set(self._hydro.sections.get("reservoir", {}))
        names |= {path.parent.name for path in self._inputs.glob("hydro/series/*/mod.txt*")}
        names |= {path.stem.removeprefix("load_") for path in self._inputs.glob("load/series/load_*.txt")}
        return sorted({name.lower() for name in names})

    def _warn_of_unknown_settings(self) -> None:
        for section in self._general.sections:
            if section in GENERAL:
                self._notices.check_keys(self._general, section, GENERAL[section])
            elif section not in HARMLESS_SECTIONS:
                self._notices.unknown(self._general.path, f"the section [{section}]")
        for section in self._hydro.sections:
            if section in HYDRO_SECTIONS:
                self._notices.check_keys(self._hydro, section, self.areas)
            else:
                self._notices.unknown(self._hydro.path, f"the section [{section}]")

    def policy(self) -> str:
        with located(self._general.place("other preferences", "hydro-heuristic-policy")):
            return policy_name(self._general.text("other preferences", "hydro-heuristic-policy", "accommodate"))

    def has_hydro(self, area: str) -> bool:
        """Antares keeps hydro files for every area, even one with no plant."""
        if self._hydro.flag("reservoir", area, False) or self._expected_inflow(area):
            return True
        return bool(self._series(area, "mod", DAYS, required=False).any() or self._minimum(area).any())

    def settings(self, area: str, given: Mapping[str, object]) -> dict[str, object]:
        """The area's arguments for `allocate`, with those `given` in place of the study's own."""
        hydro, section = self._hydro, "initialize reservoir date"
        if not hydro.flag("use heuristic", area, True):
            remark = f"[use heuristic] {area} is false, so Antares goes by water values there, not by this allocation"
            self._notices.warn(hydro.path, remark)
        own: dict[str, object] = {
            "alpha": hydro.number("inter-monthly-breakdown", area, 1),
            "beta": hydro.number("inter-daily-breakdown", area, 1),
            "capacity": hydro.number("reservoir capacity", area, 0),
            "follow_load": hydro.flag("follow load", area, True),
            "manage_reservoir": hydro.flag("reservoir", area, False),
            "start_month": whole_number(hydro.place(section, area), hydro.number(section, area, 0), 0, 11) + 1,
            **given,
        }
        if not own["manage_reservoir"]:
            return own
        if "capacity" not in given and not own["capacity"]:
            place = hydro.place("reservoir capacity", area)
            raise InputError(f"{place} is missing or 0; give the size in MWh there, or with {option('capacity')}")
        own = self._chosen_levels(area, given) | own
        if "initial" not in own:
            own["initial"] = self._usual_level(area, month_number(option("start_month"), own["start_month"]))
        start = self._general.text("other preferences", "initial-reservoir-levels")
        if start == "hot start" and "initial" not in given:
            self._notices.warn(
                self._general.path,
                "with initial-reservoir-levels = hot start, Antares before 9.2 starts a year where the last one ended; "
                f"give that level with {option('initial')}",
            )
        return own

    def _chosen_levels(self, area: str, given: Mapping[str, object]) -> dict[str, object]:
        if (builder := self.scenario.builder) is None:
            return {}
        levels: dict[str, object] = dict(builder.levels(area))
        if "final" in given or "monthly_generation" in given:
            levels.pop("final", None)
        obstacle = "[use water] is true" if self._hydro.flag("use water", area, False) else ""
        if "initial" not in {*levels, *given}:
            obstacle = "no hl sets the initial level"
        if obstacle and levels.pop("final", None) is not None:
            remark = f"hfl of '{area}' is ignored, as in Antares, since {obstacle}; to apply it give {option('final')}"
            self._notices.warn(builder.path, remark)
        return levels

    def _usual_level(self, area: str, month: int) -> float:
        """Antares draws the initial level at random around the mean curve."""
        row = self.year.months(month)[month][0]
        file, curve = self._curve(area, "avg")
        return share(f"the mean level ({file}) on {self.year.name(row)}", curve[row])

    def weights(self, area: str) -> dict[str, float]:
        """The area's column of the allocation matrix."""
        ini = Ini(self._inputs / f"hydro/allocation/{area}.ini")
        if not os.path.exists(ini.path):
            return {area: 1.0}
        return {
            known_zone(str(ini.path), name, self.areas): ini.number(section, name, 0, least=-LARGEST_NUMBER)
            for section, names in ini.sections.items()
            for name in names
        }

    def zone(self, area: str, *, hydro: bool, managed: bool, load: bool) -> Zone:
        columns = {}
        files = {"inflow": f"hydro/series/{area}/mod.txt", "min_gen": f"hydro/series/{area}/mingen.txt"}
        if hydro:
            columns["inflow"], columns["min_gen"] = self._inflow(area), self._minimum(area)
            files["max_gen"], columns["max_gen"] = self._maximum(area)
        if load:
            columns["net_load"] = net_load(self.scenario, area)
        if managed:
            files["rule_min"], columns["rule_min"] = self._curve(area, "min")
            files["rule_max"], columns["rule_max"] = self._curve(area, "max")
        for limit in ("max_gen", "rule_max"):
            if limit in columns and not columns[limit].any():
                self._notices.warn(self._inputs / files[limit], f"{limit} of '{area}' is 0 all year; fill it in")
        with located(f"zone '{area}'"):
            return Zone.parse(self.year, columns, files)

    def _series(self, area: str, name: str, rows: int, *, required: bool = True, shares: bool = False) -> Floats:
        path = f"hydro/series/{area}/{name}.txt"
        return by_day(self.scenario.series(path, rows, "hydro", area, required=required, shares=shares))

    def _inflow(self, area: str) -> Floats:
        inflow = self._series(area, "mod", DAYS, required="hydro" not in self.scenario.generated)
        if not inflow.any() and (expected := self._expected_inflow(area)):
            raise InputError(
                f"{self._general.path}: generate has hydro, so Antares draws the inflow of '{area}', about "
                f"{expected:,.0f} MWh a year, and its mod.txt holds none; {STORE_SERIES}"
            )
        self.scenario.warn_if_generated("hydro")
        return inflow

    def _expected_inflow(self, area: str) -> float:
        """MWh a year that Antares' generator brings the reservoir, if it is switched on."""
        if "hydro" not in self.scenario.generated:
            return 0.0
        energy, *_, run_of_river = self.scenario.fixed(f"hydro/prepro/{area}/energy.txt", MONTHS, 5).T
        return float(energy @ (1 - run_of_river))

    def _minimum(self, area: str) -> Floats:
        if self._version is not None and self._version < (8, 6):  # Antares reads no such file in an older study
            return np.zeros(DAYS)
        return self._series(area, "mingen", HOURS, required=False)

    def _maximum(self, area: str) -> tuple[str, Floats]:
        daily, hourly = f"hydro/common/capacity/maxpower_{area}.txt", f"hydro/series/{area}/maxHourlyGenPower.txt"
        forms = ["daily", "hourly"]
        # Version 9.1 has no switch, and only hourly power.
        if os.path.exists(self._inputs / hourly) and (
            self._version == (9, 1) or not os.path.exists(self._inputs / daily)
        ):
            forms.reverse()
        if self._general.choice("compatibility", "hydro-pmax", *forms) == "daily":
            return daily, self.scenario.fixed(daily, DAYS, 2, required=True).prod(axis=1)
        hours = self.scenario.fixed(f"hydro/common/capacity/maxDailyGenEnergy_{area}.txt", DAYS, 1, required=True)
        return hourly, self._series(area, "maxHourlyGenPower", HOURS) / 24 * hours[:, 0]

    def _curve(self, area: str, which: str) -> tuple[str, Floats]:
        if self._general.choice("compatibility", "hydro-rule-curves", "single", "scenarized") == "scenarized":
            name = f"{which}DailyReservoirLevels"
            return f"hydro/series/{area}/{name}.txt", self._series(area, name, DAYS, shares=True)
        file = f"hydro/common/capacity/reservoir_{area}.txt"
        return file, self.scenario.fixed(file, DAYS, 3, required=True)[:, _CURVES.index(which)]


def _version(header: Ini) -> tuple[int, int] | None:
    """Written as 860 up to version 8.8, and as 9.2 from then on."""
    found = re.match(r"(\d\d?)\.(\d)|(\d)(\d)\d$", header.text("antares", "version"))
    return None if found is None else (int(found[1] or found[3]), int(found[2] or found[4]))
