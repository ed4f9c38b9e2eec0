"""What a planner means by a key or a table that does not exist. The meaning comes first, and then the spelling."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from pyhydro.blocks.kinds import KINDS, is_built_in
from pyhydro.core.audience import advice
from pyhydro.core.errors import did_you_mean, suggestion
from pyhydro.core.spelling import nearest, words_of

if TYPE_CHECKING:
    from pyhydro.blocks.declared import Declared

_INITIAL = "initial init start starting begin current"
_FINAL = "final end ending terminal target goal"
_OUTAGE = "outage outages maintenance available availability unavailable"
# By class or other group: the words that add nothing to a key, and what is typed for each meaning, in any order.
# A meaning is the right name, or else advice, in which {kind} stands for a block of that kind.
_KEYS: dict[str, tuple[str, dict[str, str]]] = {
    "Valley": (
        "time date of n num number",
        {
            "start": "start begin from",
            "periods": "periods end stop to until horizon length duration hours days steps",
            "step": "step dt resolution interval freq frequency",
            "timezone": "tz zone",
            "price": "spot market spot_price market_price energy_price power_price",
        },
    ),
    "Reservoir": (
        "volume vol v level storage content water m3",
        {
            "initial": f"{_INITIAL} v0",
            "minimum": "min vmin lower least dead",
            "maximum": "max vmax upper most capacity max_capacity size full",
            "water_value": "value price end_value final_value",
            "elevation_curve": "curve elevation elevations vol_head head head_curve",
            "minimum_elevation": "lrl min_elevation min_head",
            "maximum_elevation": "hrl max_elevation max_head",
            "initial_elevation": "start_elevation start_head",
            "a volume to end at is a target, so add {target} for this reservoir": f"{_FINAL} final_min final_max "
            "end_min end_max",
            "give initial for the volume at the start, and minimum and maximum for its limits, in m³": "volume vol "
            "level storage content",
        },
    ),
    "Node": (
        "natural local",
        {
            "inflow": "inflow runoff",
            "give a loss of water as a negative inflow": "evaporation withdrawal seepage loss losses",
            "water leaves through {turbine} or {spillway}, with this block as its upstream": "outflow flow release "
            "min_flow max_flow min_outflow max_outflow min_release max_release discharge spill "
            "spillway overflow outlet downstream to",
        },
    ),
    "Pump": ("reservoir node", {"downstream": "from source inlet intake", "upstream": "to destination target outlet"}),
    "Waterway": (
        "reservoir node time flow",
        {
            "upstream": "upstream upper from source inlet intake reservoir",
            "downstream": "downstream lower to destination target outlet",
            "delay": "delay travel lag transit",
            "past_flow": "initial previous",
        },
    ),
    "Unit": (
        "flow discharge q rate rated installed",
        {
            "a discrete unit's least flow is its first point, and a continuous one's is a forbidden band from 0; "
            "must_run keeps it running": "min qmin",
            "min_power": "pmin min_output min_generation",
            "max_power": "capacity pmax max_output max_generation",
            "efficiency": "eta hill_chart turbine_efficiency",
            "outlet_elevation": "outlet_line tailwater tailwater_level tail_level",
            "that follows from the reservoirs' elevation_curve, with efficiency in place of points": "head net_head",
            "add {penstock} with this unit among its units": "loss head_loss penstock penstock_loss",
            "max_flow": "max qmax",
            "give available, with 0 in the periods when it is out": _OUTAGE,
            "that follows from points, which pair each flow in m³/s with its power in MW": "power flow discharge "
            "curve pq pq_curve",
            "give ramp_up and ramp_down, in m³/s a period": "ramp max_ramp ramp_limit",
        },
    ),
    "Committed": (
        "time",
        {
            "start_cost": "startup_cost start_up_cost",
            "stop_cost": "shutdown_cost",
            "min_up": "min_up min_uptime min_run min_on min_runtime",
            "min_down": "min_down min_downtime min_off min_rest",
        },
    ),
    "Spillway": (
        "flow discharge spill release q",
        {"minimum": "min qmin environmental", "maximum": "max qmax capacity", "give minimum and maximum": "flow"},
    ),
    "TargetVolume": (
        "volume level storage",
        {
            "at": "time date when period",
            "minimum": "min lower at_least",
            "maximum": "max upper at_most",
            "give minimum, maximum or both, in m³": f"{_FINAL} volume level value",
        },
    ),
    "PumpedStorage": (
        "volume level storage energy soc rate",
        {
            "initial": _INITIAL,
            "final": _FINAL,
            "minimum": "min",
            "capacity": "max size volume storage energy",
            "ramp": "ramp ramp_up ramp_down",
            "pumping_efficiency": "round_trip_efficiency roundtrip_efficiency charge_efficiency",
            "generation_efficiency": "turbine_efficiency discharge_efficiency",
            "give available, with 0 in the periods when it is out": _OUTAGE,
            "a plant trades at the valley's price": "price",
            "give generation and pumping, each as [least, most] in MW": "power min_power max_power pmin pmax points "
            "min_generation max_generation min_pumping max_pumping turbine turbine_power pump_power min_flow max_flow",
        },
    ),
    "Limit": (
        "flow power volume",
        {
            "of": "units blocks turbines reservoir reservoirs",
            "minimum": "min lower at_least",
            "maximum": "max upper at_most cap budget",
            "penalty": "cost soft",
            "per": "every period window duration",
            "give ramp_up and ramp_down": "ramp max_ramp",
        },
    ),
    "Market": (
        "power",
        {
            "load": "demand consumption",
            "buy_price": "purchase_price import_price",
            "max_buy": "max_import max_purchase",
            "max_sale": "max_export max_sell",
            "power sells at the valley's price": "price sell_price sale_price",
        },
    ),
    "Reserve": (
        "reserve capacity power mw",
        {
            "units": "of turbines providers",
            "minimum": "min obligation requirement demand",
            "maximum": "max cap capacity",
            "direction": "type symmetric",
        },
    ),
    "series file": ("name", {"file": "path filename csv source", "column": "column field heading", "timezone": "tz"}),
    "generating unit": (
        "load power output",
        {"minimum": "min pmin", "maximum": "max pmax capacity", "available": "outage", "count": "number units"},
    ),
}
_TABLES = {
    "reservoir": "lake dam pond basin storage",
    "junction": "node confluence intake",
    "turbine": "unit generator plant power_plant powerhouse station",
    "spillway": "spill gate valve canal channel bypass river weir overflow",
    "reversible": "pump_turbine station",
    "target": "goal final target_volume",
    "pumped_storage": "battery pump_storage pumped_hydro storage plant",
    "reserve": "fcr afrr mfrr ancillary ancillary_service",
    "cuts": "water_value water_values water_value_cuts",
    "limit": "constraint rule restriction budget grid line min_flow minimum_flow",
    "market": "load demand",
    "penstock": "pipe tunnel headrace",
    "tailrace": "tailwater tail",
    "valley": "horizon time price prices settings",
}


def _meant(typed: str, meanings: Mapping[str, str], idle_words: str = "") -> list[str]:
    words = set(words_of(typed))
    words = words - set(idle_words.split()) or words
    return [name for name, phrases in meanings.items() if words in (set(words_of(one)) for one in phrases.split())]


def _by_meaning(key: str, groups: Iterable[str]) -> str | None:
    for idle_words, meanings in (_KEYS[group] for group in groups if group in _KEYS):
        for cure in _meant(key, meanings, idle_words):
            return cure if " " in cure else did_you_mean([cure])
    return None


def key_cure(key: str, kind: "type[Declared]", *, in_file: bool = False) -> str:
    """For an argument that this class of block does not take."""
    blocks = {name: f"a [{name}.some_name] table" if in_file else f"a {KINDS[name].__name__}" for name in KINDS}
    if cure := _by_meaning(key, (base.__name__ for base in kind.__mro__ if is_built_in(base))):
        return cure.format_map(blocks)
    owners = [blocks[name] for name, other in KINDS.items() if key in other.fields]
    if owners and not nearest(key, kind.fields):
        return f"it belongs to {' or '.join(owners)}; here, {suggestion(key, kind.fields)}"
    return suggestion(key, kind.fields)


def entry_cure(key: str, group: str, known: Iterable[str]) -> str:
    """For a key of a "series file" or a "generating unit"."""
    return _by_meaning(key, [group]) or suggestion(key, known)


def table_cure(table: str) -> str:
    """For a table of a case file that is no kind of block."""
    meant = _meant(table, _TABLES) or _meant(table.removesuffix("s"), _TABLES)
    cure = did_you_mean(meant) if meant else suggestion(table, ["valley", *KINDS])
    return f"{cure} (a kind of your own must be {advice(python='imported first', command='named with --blocks')})"
