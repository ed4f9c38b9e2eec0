"""What no reader took. It is refused, unless it is known to leave the result as it is."""

import re

import numpy as np

from pyhydro.cases.shop.item import Item
from pyhydro.cases.shop.watercourse import Watercourse
from pyhydro.core.errors import InputError, did_you_mean
from pyhydro.core.spelling import nearest
from pyhydro.core.wording import listed

_UNIT = r"""type num_needle_comb (solver_|sim_)?(production|discharge|consumption|upflow|eff_head) head_loss
    \w+_(penalty|delivery|delivery_physical|objective|pq_curves) droop_result market_income best_profit_\w+
    committed_out ref_production schedule_deviation_flag gen_turn_off_limit"""
# Results, descriptions, the settings of SHOP's solver and simulator, and what counts only beside another attribute.
_HARMLESS = {
    "reservoir": r"""latitude longitude hrl (sim_)?(storage|head|inflow_flag) sim_inflow area head_area
        overflow_mip_flag overflow_cost(_flag)? (endpoint_|end_|tactical_|peak_volume_|flood_volume_)?penalty
        penalty_nok tactical_penalty_(up|down) (water|energy)_value_\w+_result (change_in_)?end_value vow_in_transit
        calc_global_water_value energy_conversion_factor added_to_network network_no""",
    "plant": r"""latitude longitude num_gen num_pump less_distribution_eps prod_factor mip_flag mip_length(_flag)?
        linear_startup_flag n_(mip_)?seg_(up|down) dyn_(mip_)?pq_seg_flag build_original_pq_curves_by_turb_eff
        plant_unbalance_recommit block_merge_tolerance bp_dyn_wv_flag ref_prod (tailrace|intake)_loss_from_bypass_flag
        (solver_|sim_)?(production|discharge|consumption|upflow) (prod|cons)_unbalance (gross|eff)_head head_loss
        \w+_penalty best_profit_\w+ times_of_wrong_pq_uploading bid_group""",
    "generator": _UNIT,
    "pump": _UNIT,
    "needle_combination": r"p_nom \w+_pq_curves",
    "gate": r"(sim_)?discharge \w+_penalty add_slack block_merge_tolerance",
    "river": r"""length (up|down)stream_elevation main_river mip_flag flow_block_merge_tolerance gate_height \w+_penalty
        (upstream_|downstream_|physical_|initial_downstream_|distributed_past_upstream_|sim_)?flow""",
    "market": r"(sim_)?(buy|sale) \w+_penalty bid_flag common_scenario",
    "reserve_group": r"group_id \w+_(slack|violation) (fcr_n|fcr_d|frr|rr)_penalty_cost",
    "discharge_group": r"""actual_discharge_m3s accumulated_deviation_mm3 (upper|lower)_(penalty|slack)_mm3 \w+_penalty
        penalty_cost_(up|down)_per_mm3 initial_deviation_mm3""",
    "production_group": r"sum_production \w+_penalty energy_penalty_(up|down)",
    "volume_constraint": "",
    "cut_group": r"end_value binding_cut_(up|down)",
    "scenario": r"scenario_id probability common_scenario common_history",
    "objective": r".*",
    "system": r"cut_output_\w+",
    "unit_combination": r".*",
    "bid_group": r".*",
    "lp_model": r"(?!add_).*",
    "global_settings": r"""(load|rsv|(volume|level|production|gate)_ramp|power_limit)_penalty_(flag|cost)
        ((plant|gate)_m(in|ax)_[pq]|(plant|gen_discharge|pump)_schedule)_penalty_flag plant_soft_[pq]_penalty
        (plant|gen_discharge|pump)_sched_penalty_cost_(up|down) (bypass|gate|overflow)_cost
        (discharge_group|reserve_schedule|reserve_group|river_flow|river_flow_schedule)_penalty_cost
        ramp_code ramp_scale_factor bypass_loss time_delay_unit delay_valuation_mode prefer_start_vol
        stop_cost_from_start_cost fcr_[nd]_band fcr_n_equality_flag gen_reserve_min_free_cap_factor droop_\w+
        (gen|pump)_reserve_ramping_cost reserve_(contribution|group_slack)_cost rr_up_schedule_slack_flag
        use_heuristic_basis nodelog max_num_threads parallelmode timelimit mipgap_(rel|abs) inteps \w+_name
        solver_algorithm n_(mip_)?seg_(up|down) dyn_(mip_)?pq_seg_flag (bypass|gate|overflow)_segments
        universal_(overflow_)?mip linear_startup dyn_flex_mip_steps (power|pump)_head_optimization create_cuts
        print_\w+ save_pq_curves build_original_pq_curves_by_turb_eff plant_unbalance_recommit bp_\w+
        prod_from_ref_prod ownership_scaling (gen|pump)_turn_off_limit shop_xmllog get_duals_from_mip
        bid_aggregation_level simple_pq_recovery""",
}
_PATTERNS = {kind: re.compile("|".join(names.split())) for kind, names in _HARMLESS.items()}
# The values at which an attribute does nothing.
_IDLE: dict[str, tuple[float, ...]] = {
    **dict.fromkeys(("elevation_adjustment", "evaporation_rate", "tides", "intake_line", "intake_loss"), (0,)),
    **dict.fromkeys(("lin_rel_a", "lin_rel_b", "gate_ramp_cost", "merge_blocks", "load"), (0,)),
    **dict.fromkeys(("block_generation_mwh", "block_generation_m3s", "discharge_cost_curve"), (0,)),
    **dict.fromkeys(("peak_volume_cost_curve", "flood_volume_cost_curve", "peak_flow_cost_curve"), (0,)),
    **dict.fromkeys(("equal_distribution", "priority", "gen_priority"), (-1, 0)),
    **dict.fromkeys(("affinity_eq_flag", "universal_affinity_flag"), (-1, 0)),
    "ownership": (100,),
    "gravity": (9.81,),
    "overflow_cost_time_factor": (0, -1e-6),
}
# Each has a flag of its name, which can turn it off.
_FLAGGED = ("upstream_min", "upstream_max", "downstream_min", "downstream_max", "setting")


def refuse_leftovers(watercourse: Watercourse) -> None:
    findings = watercourse.findings
    for item in (watercourse.settings, *watercourse.items):
        if item.kind not in _PATTERNS:
            attributes = f", with {listed(list(item.given), most=20)}," if item.given else ""
            findings.refuse(f"{item}{attributes} cannot be stated")
            continue
        for attribute in item.given:
            if attribute not in item.read and not _is_harmless(item, attribute):
                near = nearest(attribute, sorted(item.read - item.given.keys()))
                hint = f"; {did_you_mean(near)}" if near else ""
                findings.refuse(f"{item}: {attribute} cannot be stated{hint}")
    for link in watercourse.connections:
        kinds = {link.source.kind, link.target.kind}
        if not link.is_read and kinds <= _PATTERNS.keys() and not kinds & {"bid_group", "unit_combination"}:
            findings.refuse(f"connection from {link.source} to {link.target} cannot be stated")
    if len(scenarios := watercourse.all("scenario")) > 1:
        findings.refuse(f"scenario {listed([repr(item.name) for item in scenarios])}: a case holds only one scenario")


def _is_harmless(item: Item, attribute: str) -> bool:
    if not item.has(attribute) or _PATTERNS[item.kind].fullmatch(attribute):
        return True
    if attribute.removesuffix("_flag") in _FLAGGED:
        return attribute.endswith("_flag") or bool(np.isnan(item.flagged(attribute)).all())
    return is_idle(item, attribute, _IDLE.get(attribute, ()))


def is_idle(item: Item, attribute: str, idle: tuple[float, ...]) -> bool:
    """Whether it has one of these values wherever it is set. The attribute may be of any type."""
    given = item.given.get(attribute)
    try:
        if isinstance(given, list) and not isinstance(next(iter(given), None), dict):
            values = item.numbers(attribute)
        elif isinstance(given, list) or (isinstance(given, dict) and "y" in given):
            values = np.concatenate([[], *(curve.y for curve in item.curves(attribute))])
        else:
            values = item.series(attribute)
    except InputError:
        return False
    return bool((np.isnan(values) | np.isin(values, idle)).all())
