"""Each setting of an Antares study is read as Antares reads it, or is named in a warning or an error."""

import json

import pytest
from seasons import write_study

import pyhydro as ph
from pyhydro.cli.main import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GENERAL, BUILDER = "../settings/generaldata.ini", "../settings/scenariobuilder.dat"
HYDRO, INFLOW, LOAD = "hydro/hydro.ini", "hydro/series/a/mod.txt", "load/series/load_a.txt"
THERMAL, RENEWABLES = "thermal/clusters/a/list.ini", "renewables/clusters/a/list.ini"
MANAGED = "[reservoir]\na = true\n[reservoir capacity]\na = 100000\n"
CUSTOM, DERATED = "[general]\ncustom-scenario = true\n", "[general]\nderated = true\n"
CLUSTERS = "[other preferences]\nrenewable-generation-modelling = clusters\n"
SCENARIZED = "[compatibility]\nhydro-rule-curves = scenarized\n"


def days(*columns):
    return ("\t".join(map(str, columns)) + "\n") * 365


def hours(*columns):
    return days(*columns) * 24


def rules(*lines):
    return {GENERAL: CUSTOM, BUILDER: "\n".join(["[Default Ruleset]", *lines])}


def must_run(keys="", power=(50,)):
    return {THERMAL: f"[C 1]\nmust-run = true\n{keys}", "thermal/series/a/c 1/series.txt": hours(*power)}


def farm(keys, *values):
    return {GENERAL: CLUSTERS, RENEWABLES: f"[w]\n{keys}", "renewables/series/a/w/series.txt": hours(*values)}


def curves(low, mean, high):
    columns = {"min": low, "avg": mean, "max": high}
    return {f"hydro/series/a/{name}DailyReservoirLevels.txt": days(*values) for name, values in columns.items()}


@pytest.fixture
def study(tmp_path):
    """Writes an area with 100 MW of load and 100 MWh of inflow a day, and then the given files."""
    plain = {
        HYDRO: MANAGED,
        INFLOW: days(100),
        LOAD: hours(100),
        "hydro/common/capacity/reservoir_a.txt": days(0, 0.5, 1),
        "hydro/common/capacity/maxpower_a.txt": days(100, 24, 0, 24),
    }
    return lambda files: write_study(tmp_path / "input", plain | files).parent


def outline(folder, **arguments):
    table = ph.allocate(folder, **arguments).daily
    return {**table.iloc[0], "end": table["level"].iloc[-1], "most": table["generation"].max()}


FACTOR = "ts-interpretation = production-factor\nnominalcapacity = 80\n"
STABLE = "nominalcapacity = 40\nmin-stable-power = 30\nspinning = 10\n"
RESERVES = {"reserves/a.txt": hours(7, 1000, -20, 1000)}
ADEQUACY = "[general]\nmode = Adequacy\n"
HOURLY = {
    "hydro/series/a/maxHourlyGenPower.txt": hours(2, 4),
    "hydro/common/capacity/maxDailyGenEnergy_a.txt": days(10),
}
READ = {
    "spinning": (must_run("spinning = 10"), {"net_load": 24 * 55}),
    "minimum stable power": (must_run(STABLE), {"net_load": 24 * 40}),
    "neither": (
        must_run(STABLE) | {GENERAL: "[optimization]\ninclude-spinningreserve = 0\ninclude-tc-minstablepower = 0"},
        {"net_load": 24 * 50},
    ),
    "a cluster that is not generated": (
        must_run("gen-ts = Force no generation") | {GENERAL: "[general]\ngenerate = thermal"},
        {"net_load": 24 * 50},
    ),
    "no unit count": (farm(FACTOR, 0.5), {"net_load": 2400}),
    "renewables in whole MW": (farm(FACTOR + "unitcount = 2", 0.33), {"net_load": 24 * 47}),
    "stray marks": (must_run() | {THERMAL: "[C\xa01]\nmust-run\xa0= True", LOAD: hours("90,")}, {"net_load": 24 * 40}),
    "power needs no units": (farm("", 30), {"net_load": 24 * 70}),
    "demand-side management": (RESERVES, {"net_load": 24 * 80}),
    "primary reserve": (RESERVES | {GENERAL: ADEQUACY}, {"net_load": 24 * 87}),
    "derated": (
        must_run(power=(10, 30)) | {GENERAL: DERATED, INFLOW: days(100, 301), LOAD: hours(100, 200, 600)},
        {"inflow": 201, "net_load": 24 * 280},
    ),
    "derated hourly power": (HOURLY | {GENERAL: DERATED + "[compatibility]\nhydro-pmax = hourly"}, {"most": 30}),
    "version 9.1": (HOURLY | {"../study.antares": "[antares]\nversion = 9.1"}, {"most": 20}),
    "version 8.5": (
        HOURLY | {"../study.antares": "[antares]\nversion = 850", "hydro/series/a/mingen.txt": hours(50)},
        {"most": 100},
    ),
    "scenarized curves": (
        curves([0.7], [0.8], [0.9]) | {GENERAL: SCENARIZED},
        {"level_start": 80_000, "lower_curve": 70_000, "upper_curve": 90_000},
    ),
    "levels": (rules("hl,a,0 = 0.3", "hfl,a,0 = 0.4", "hl,a,1 = 0.9"), {"level_start": 30_000, "end": 40_000}),
    "a builder that is off": (rules("hl,a,0 = 0.3") | {GENERAL: ""}, {"level_start": 50_000}),
    "the active ruleset": (
        rules("hl,a,0 = 0.3", "[Dry]", "hl,A,0 = 0.2") | {GENERAL: CUSTOM + "active-rules-scenario = dry"},
        {"level_start": 20_000, "end": 20_000},
    ),
    "a folder that is no longer an area": ({"areas/list.txt": "A\n", "hydro/series/b/mod.txt": days(5)}, {"end": 5e4}),
    "what comes after the allocation": (
        {
            GENERAL: "[general]\nleapyear = true\ngenerate = \nnbTimeSeriesLoad = 1\n[playlist]\nplaylist_year + = 0",
            HYDRO: MANAGED + "[use leeway]\na = true\n[pumping efficiency]\na = 0.7",
            THERMAL: "[gas]\ngen-ts = force generation\nmarginal-cost = 50",
        },
        {"net_load": 2400},
    ),
}


@pytest.mark.parametrize("case", READ)
def test_a_setting_is_read(case, study):
    files, expected = READ[case]
    found = outline(study(files))
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_the_builder_chooses_each_series_of_a_year(study):
    files = must_run(power=(1, 2, 3)) | farm("", 10, 20, 30) | curves([0, 0.1], [0.5, 0.6], [1, 0.9])
    files |= rules("h,a,4 = 2", "l,a,4 = 1", "t,a,4,c 1 = 3", "r,a,4,w = 2", "h,a,0 = 1", "ntc,a,b,4 = 1")
    folder = study(files | {GENERAL: CUSTOM + CLUSTERS + SCENARIZED, INFLOW: days(100, 200), LOAD: hours(100, 900)})
    found = outline(folder, scenario=5)
    assert (found["inflow"], found["net_load"], found["level_start"]) == (200, 24 * 77, 60_000)
    winds = {"wind/series/wind_a.txt": hours(1, 2), "solar/series/solar_a.txt": hours(10, 20), THERMAL: ""}
    assert outline(study(winds | rules("w,a,0 = 2", "s,a,0 = 2")))["net_load"] == 24 * 78


def test_arguments_replace_the_builders_levels(study, capsys):
    folder = study(rules("hl,a,1 = 0.3", "hfl,a,1 = 0.4"))
    assert outline(folder, scenario=2, initial=0.6)["end"] == pytest.approx(40_000)
    assert outline(folder, scenario=2, monthly_generation=[0] * 12)["end"] == pytest.approx(66_500)
    assert main(["allocate", str(folder), "--scenario", "2", "--final", "a=0.2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["zones"]["a"]["final_level"] == pytest.approx(20_000)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        *(({GENERAL: f"[general]\ngenerate = {kind}"}, f"generate has {kind}") for kind in ("hydro", "load", "wind")),
        (must_run() | {GENERAL: "[general]\ngenerate = thermal"}, "generate has thermal"),
        (must_run("gen-ts = force generation"), r"\[c 1\]: gen-ts is force generation"),
        (must_run() | {GENERAL: ADEQUACY}, "mode = adequacy"),
        ({HYDRO: MANAGED + "[use heuristic]\na = false"}, r"\[use heuristic\] a is false"),
        ({GENERAL: "[other preferences]\ninitial-reservoir-levels = hot start"}, "hot start"),
        (rules("hfl,a,0 = 0.4"), "hfl of 'a' is ignored.*no hl"),
        (rules("hl,a,0 = 0.3", "hfl,a,0 = 0.4") | {HYDRO: MANAGED + "[use water]\na = true"}, "hfl.*use water"),
        (rules("h,a,0 = rand") | {INFLOW: days(1, 2)}, "lacks h,a,0.*takes column 1"),
        (rules("hl,b,0 = 0.3"), "the area 'b' is unknown"),
        (rules("hx,a,0 = 1"), "rule 'hx' is unknown"),
        ({GENERAL: CUSTOM + "derated = true"}, "custom-scenario is ignored"),
        (farm(FACTOR, 0.2, 0.4) | {GENERAL: DERATED + CLUSTERS}, "rounds mean shares"),
        ({GENERAL: "[compatibility]\nhydro-new = 1"}, "'hydro-new' is unknown"),
        ({GENERAL: "[genral]\nderated = true"}, r"section \[genral\] is unknown"),
        ({HYDRO: MANAGED + "[follow-load]\na = false"}, r"section \[follow-load\] is unknown"),
        ({HYDRO: MANAGED + "[follow load]\nb = false"}, r"\[follow load\]: 'b' is unknown"),
        ({THERMAL: "[c]\nmustrun = true"}, "'mustrun' is unknown"),
        (curves([], [], []) | {GENERAL: SCENARIZED}, "maxDailyReservoirLevels.txt: rule_max of 'a' is 0 all year"),
    ],
)
def test_a_setting_that_is_not_followed_is_named(files, words, study):
    with pytest.raises(UserWarning, match=words):
        ph.allocate(study(files))


def test_a_warning_comes_once_and_leaves_a_result(study):
    folder = study({GENERAL: "[general]\ngenerate = hydro, solar"})
    with pytest.warns(UserWarning, match="generate has") as caught:
        assert outline(folder)["inflow"] == 100
    assert len(caught) == 2


GENERATED = {GENERAL: "[general]\ngenerate = hydro", INFLOW: "", "hydro/prepro/a/energy.txt": "4000 0 0 0 0.25\n" * 12}


@pytest.mark.parametrize(
    ("files", "scenario", "words"),
    [
        (GENERATED, 1, "generate has hydro, so Antares draws the inflow of 'a', about 36,000 MWh"),
        (GENERATED | {HYDRO: "", "hydro/series/b/mod.txt": days(5)}, 1, "the inflow of 'a'"),
        ({GENERAL: DERATED}, 2, "derated is true.*leave out scenario"),
        (rules("hl,a,0 = 0.3"), 2, "scenario is 2, but every series has a single column"),
        (rules("h,a,0 = 3") | {INFLOW: days(1, 2)}, 1, "none numbered 3; correct h,a,0 in scenariobuilder.dat"),
        (rules("hl,a,0 = 30"), 1, "scenariobuilder.dat: .* hl,a,0 is 30; give a share"),
        (rules("t,a,0 = 1"), 1, "malformed; write t,AREA,YEAR,CLUSTER"),
        (rules("hl,a,0 = 0.3") | {GENERAL: CUSTOM + "active-rules-scenario = wet"}, 1, "'wet', which scenariobuilder"),
        ({GENERAL: "[compatibility]\nhydro-rule-curves = scenarised"}, 1, "did you mean 'scenarized'"),
        ({GENERAL: SCENARIZED}, 1, "avgDailyReservoirLevels.txt: there is no such file"),
        ({GENERAL: "[other preferences]\nhydro-heuristic-policy = x"}, 1, "generaldata.ini: .* is unknown"),
        (farm("ts-interpretation = factor", 1), 1, "ts-interpretation is 'factor'"),
        (must_run("spinning = 110"), 1, "spinning is 110; give at most 100"),
        ({HYDRO: "[reservoir]\na = true"}, 1, r"hydro.ini: \[reservoir capacity\] a is missing"),
        ({"hydro/series/a/mingen.txt": hours(200)}, 1, "mingen.txt. 4800 is above max_gen .*maxpower_a.txt"),
        ({"hydro/series/a/mingen.txt": hours(5)}, 1, r"lower min_gen \(hydro/series/a/mingen.txt\)"),
    ],
)
def test_a_setting_that_cannot_be_followed_is_refused(files, scenario, words, study):
    with pytest.raises(ph.InputError, match=words):
        ph.allocate(study(files), scenario=scenario)
