"""An area's net load: its demand, less all that is generated whatever the hydro does."""

import os
from collections.abc import Iterator

import numpy as np

from pyhydro.allocation.antares.ini import Ini, identifier
from pyhydro.allocation.antares.known_settings import CLUSTERS
from pyhydro.allocation.antares.matrices import HOURS, by_day, rounded
from pyhydro.allocation.antares.scenario import DRAWN_ANEW, Scenario
from pyhydro.core.values import Floats

_PRIMARY_RESERVE, _DEMAND_SIDE = 0, 2  # columns of an area's reserves
_OTHER_SOURCES = 8
_GENERATION = ("use global", "use global parameter", "force generation", "force no generation")


def net_load(scenario: Scenario, area: str) -> Floats:
    """MWh a day."""
    general = scenario.general
    mode = general.choice("general", "mode", "economy", "economic", "adequacy", "expansion")
    reserves = scenario.fixed(f"reserves/{area}.txt", HOURS, _DEMAND_SIDE + 1)
    load = _plain_series(scenario, "load", area) + reserves[:, _DEMAND_SIDE]
    if mode == "adequacy" and general.flag("optimization", "include-primaryreserve", True):
        load += reserves[:, _PRIMARY_RESERVE]
    scenario.warn_if_generated("hydro")
    load -= scenario.series(f"hydro/series/{area}/ror.txt", HOURS, "hydro", area, required=False)
    load -= scenario.fixed(f"misc-gen/miscgen-{area}.txt", HOURS, _OTHER_SOURCES).sum(axis=1)
    for power in _must_run(scenario, area):
        load -= power
        if mode == "adequacy":
            remark = "with mode = adequacy some versions of Antares count must-run clusters twice, and pyhydro once"
            scenario.notices.warn(general.path, remark)
    if general.choice("other preferences", "renewable-generation-modelling", "aggregated", "clusters") == "clusters":
        return by_day(load - sum(_renewables(scenario, area)))
    return by_day(load - _plain_series(scenario, "wind", area) - _plain_series(scenario, "solar", area))


def _plain_series(scenario: Scenario, kind: str, area: str) -> Floats:
    scenario.warn_if_generated(kind)
    required = kind == "load" and kind not in scenario.generated
    return scenario.series(f"{kind}/series/{kind}_{area}.txt", HOURS, kind, area, required=required)


def _enabled(scenario: Scenario, kind: str, area: str) -> Iterator[tuple[Ini, str]]:
    clusters = Ini(scenario.inputs / f"{kind}/clusters/{area}/list.ini")
    for cluster in clusters.sections:
        if clusters.flag(cluster, "enabled", True):
            scenario.notices.check_keys(clusters, cluster, CLUSTERS[kind])
            yield clusters, cluster


def _folder(scenario: Scenario, kind: str, area: str, clusters: Ini, cluster: str) -> str:
    """Antares goes by the section. The key `name` serves a list whose sections are called otherwise."""
    if os.path.isdir(scenario.inputs / f"{kind}/series/{area}/{identifier(cluster)}"):
        return identifier(cluster)
    return identifier(clusters.name(cluster, "name", cluster))


def _must_run(scenario: Scenario, area: str) -> Iterator[Floats]:
    general = scenario.general
    for clusters, cluster in _enabled(scenario, "thermal", area):
        if not clusters.flag(cluster, "must-run", False):
            continue
        generation = clusters.choice(cluster, "gen-ts", *_GENERATION)
        if generated := generation == "force generation":
            scenario.notices.warn(f"{clusters.path}: [{cluster}]", f"gen-ts is {generation}, {DRAWN_ANEW}")
        elif generated := generation.startswith("use global") and "thermal" in scenario.generated:
            scenario.warn_if_generated("thermal")
        folder = _folder(scenario, "thermal", area, clusters, cluster)
        name = f"thermal/series/{area}/{folder}/series.txt"
        available = scenario.series(name, HOURS, "thermal", area, folder, required=not generated)
        kept = 1.0
        if general.flag("optimization", "include-spinningreserve", True):
            kept -= clusters.number(cluster, "spinning", 0, most=100) / 100
        power, size = kept * available, clusters.number(cluster, "nominalcapacity", 0)
        stable = general.flag("optimization", "include-tc-minstablepower", True)
        if size > 0 and stable and "thermal" not in scenario.generated:
            # Each unit that the series needs gives at least its minimum stable power.
            least = min(clusters.number(cluster, "min-stable-power", 0, least=-np.inf), kept * size)
            power = np.maximum(power, least * np.ceil(available / size))
        yield power


def _renewables(scenario: Scenario, area: str) -> Iterator[Floats]:
    for clusters, cluster in _enabled(scenario, "renewables", area):
        meaning = clusters.choice(cluster, "ts-interpretation", "power-generation", "production-factor")
        size, shares = 1.0, meaning == "production-factor"
        if shares:
            size = clusters.number(cluster, "unitcount", 0) * clusters.number(cluster, "nominalcapacity", 0)
        folder = _folder(scenario, "renewables", area, clusters, cluster)
        name = f"renewables/series/{area}/{folder}/series.txt"
        yield rounded(size * scenario.series(name, HOURS, "renewables", area, folder, required=True, shares=shares))
