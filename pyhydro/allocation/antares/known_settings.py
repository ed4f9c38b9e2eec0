"""Every setting that is known: either it is read, or it has no bearing on the allocation. Any other gives a warning."""

import warnings
from collections.abc import Collection

from pyhydro.allocation.antares.ini import Ini
from pyhydro.core.errors import DataWarning, shown


def _names(read: str, harmless: str) -> frozenset[str]:
    return frozenset(name.strip() for name in f"{read}, {harmless}".split(","))


_KINDS = ("load", "hydro", "wind", "thermal", "solar", "links")
GENERAL = {
    "general": _names(
        read="mode, nbyears, first-month-in-year, derated, custom-scenario, custom-ts-numbers, active-rules-scenario, "
        "generate",
        # Antares allocates 365 days whatever it simulates, and the draws and generators give way to `scenario`.
        harmless="horizon, simulation.start, simulation.end, january.1st, first.weekday, leapyear, year-by-year, "
        "user-playlist, thematic-trimming, geographic-trimming, filtering, readonly, improveunitsstartup, customset, "
        "intra-modal, inter-modal, correlateddraws, refreshtimeseries, "
        + ", ".join(f"nbtimeseries{kind}, refreshinterval{kind}" for kind in _KINDS),
    ),
    "optimization": _names(
        read="include-spinningreserve, include-primaryreserve, include-tc-minstablepower",
        harmless="simplex-range, transmission-capacities, link-type, include-constraints, include-hurdlecosts, "
        "include-loopflowfee, include-tc-min-ud-time, include-dayahead, include-strategicreserve, include-reserves, "
        "include-exportmps, include-split-exported-mps, include-exportstructure, include-export-solutions, "
        "include-unfeasible-problem-behavior, solver-logs, solver-parameters",
    ),
    "other preferences": _names(
        read="hydro-heuristic-policy, renewable-generation-modelling, initial-reservoir-levels",
        harmless="hydro-pricing-mode, power-fluctuations, shedding-strategy, shedding-policy, unit-commitment-mode, "
        "number-of-cores-mode, day-ahead-reserve-management, accurate-shave-peaks-include-short-term-storage",
    ),
    "compatibility": frozenset({"hydro-pmax", "hydro-rule-curves"}),
}
HARMLESS_SECTIONS = {
    *("input", "output", "adequacy patch", "advanced parameters"),
    *("playlist", "variables selection", "seeds - mersenne twister"),
}
HYDRO_SECTIONS = _names(
    read="reservoir, reservoir capacity, inter-monthly-breakdown, inter-daily-breakdown, follow load, "
    "initialize reservoir date, use heuristic, use water",
    # These act on the weekly problems, which come after the allocation.
    harmless="intra-daily-modulation, hard bounds, power to level, use leeway, leeway low, leeway up, "
    "pumping efficiency, overflow spilled cost difference",
)
CLUSTERS = {
    "thermal": _names(
        read="name, enabled, must-run, spinning, nominalcapacity, min-stable-power, gen-ts",
        harmless="group, unitcount, min-up-time, min-down-time, volatility.forced, volatility.planned, law.forced, "
        "law.planned, marginal-cost, spread-cost, fixed-cost, startup-cost, market-bid-cost, costgeneration, "
        "efficiency, variableomcost, co2, nh3, so2, nox, pm2_5, pm5, pm10, nmvoc, op1, op2, op3, op4, op5, "
        "ramping-enabled, power-increase-cost, power-decrease-cost, max-upward-power-ramping-rate, "
        "max-downward-power-ramping-rate",
    ),
    "renewables": _names(read="name, enabled, ts-interpretation, unitcount, nominalcapacity", harmless="group"),
}
HARMLESS_RULES = {"ntc", "bc", "sts", "sta"}  # links, binding constraints and short-term storage


class Notices:
    """Warnings, one for each topic, since a study repeats its settings in many areas."""

    def __init__(self) -> None:
        self._topics: set[str] = set()

    def warn(self, place: object, remark: str) -> None:
        if remark not in self._topics:
            self._topics.add(remark)
            warnings.warn(f"{place}: {remark}", DataWarning, stacklevel=2)

    def unknown(self, place: object, what: str) -> None:
        self.warn(place, f"{what} is unknown and ignored; correct or remove it")

    def check_keys(self, ini: Ini, section: str, known: Collection[str]) -> None:
        for key in ini.sections[section]:
            if key not in known:
                self.unknown(f"{ini.path}: [{section}]", shown(key))
