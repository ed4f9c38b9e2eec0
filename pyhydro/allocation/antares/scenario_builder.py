"""What settings/scenariobuilder.dat chooses for one year: series, and levels at the start and the end."""

from collections.abc import Collection

from pyhydro.allocation.antares.ini import Ini, identifier
from pyhydro.allocation.antares.known_settings import HARMLESS_RULES, Notices
from pyhydro.allocation.settings import share
from pyhydro.core.errors import InputError, shown, suggestion
from pyhydro.core.values import whole_number

_PREFIXES = {"load": "l", "hydro": "h", "wind": "w", "solar": "s", "thermal": "t", "renewables": "r"}
_LEVELS = {"initial": "hl", "final": "hfl"}
_MOST_SERIES = 10_000


class ScenarioBuilder:
    """A rule is `prefix,area,year = value`, with a cluster after the year if it has one. Years count from 0."""

    def __init__(self, general: Ini, scenario: int, areas: Collection[str], notices: Notices) -> None:
        self._ini = ini = Ini(general.path.with_name("scenariobuilder.dat"))
        self.path, self._year = ini.path, scenario - 1
        self._ruleset = general.name("general", "active-rules-scenario", "default ruleset")
        if self._ruleset not in ini.sections and any(ini.sections.values()):
            cure = suggestion(self._ruleset, ini.sections)
            place = general.place("general", "active-rules-scenario")
            raise InputError(f"{place} is {shown(self._ruleset)}, which {ini.path.name} lacks; {cure}")
        self.years = 0
        self._keys: dict[tuple[str, str, str], str] = {}
        known = {*_PREFIXES.values(), *_LEVELS.values()}
        for key in ini.sections.get(self._ruleset, {}):
            prefix, *parts = (part.strip() for part in key.split(",", 3))
            if prefix not in known:
                if prefix not in HARMLESS_RULES:
                    notices.unknown(ini.path, f"the kind of rule {shown(prefix)}")
                continue
            form = ["AREA", "YEAR", "CLUSTER"][: 3 if prefix in ("t", "r") else 2]
            if len(parts) != len(form) or not parts[1].isdecimal() or len(parts[1]) > 9:
                raise InputError(f"{ini.path}: the rule {shown(key)} is malformed; write {prefix},{','.join(form)}")
            area, year, *cluster = parts
            self.years = max(self.years, int(year) + 1)
            if area not in areas:
                notices.unknown(ini.path, f"the area {shown(area)}")
            elif int(year) == self._year and ini.text(self._ruleset, key, "rand") != "rand":
                self._keys[prefix, area, identifier("".join(cluster))] = key

    def rule(self, kind: str, area: str, cluster: str) -> str:
        """The key that would choose this series."""
        return f"{_PREFIXES[kind]},{area},{self._year},{cluster}".removesuffix(",")

    def column(self, kind: str, area: str, cluster: str) -> int | None:
        """From 1, or None where Antares draws one at random."""
        if (key := self._keys.get((_PREFIXES[kind], area, cluster))) is None:
            return None
        place = self._ini.place(self._ruleset, key)
        return whole_number(place, self._ini.number(self._ruleset, key, 0), 0, _MOST_SERIES) or None

    def levels(self, area: str) -> dict[str, float]:
        """Those of `initial` and `final` that are set."""
        keys = {name: self._keys.get((prefix, area, "")) for name, prefix in _LEVELS.items()}
        return {
            name: share(self._ini.place(self._ruleset, key), self._ini.number(self._ruleset, key, 0))
            for name, key in keys.items()
            if key is not None
        }
