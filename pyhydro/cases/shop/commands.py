"""SHOP's commands: those that change a setting are entered among the global settings."""

from pyhydro.cases.shop.item import Item

# They steer SHOP's solver and its approximations, or write files.
_HARMLESS_VERBS = ("log", "print", "return", "save", "quit")
_HARMLESS = {
    "start": "sim shopsim",
    "read": "optbasis",
    "create": "cuts",
    "set": """bid_aggregation_level build_original_pq_curves_by_turb_eff build_pq_curve code duals_from_mip dyn_flex_mip
    dyn_seg epsilon gen_turn_off_limit headopt_feedback inteps iteration_gap linear_startup lp_info max_num_threads
    method mip_nodelog mip_nseg mip_progress_log mipgap mix_cut_vv newgate nodelog nseg optbasis ownership_scaling
    parallel_mode password plant_unbalance_recommit power_head_optimization presim pump_head_optimization
    pump_turn_off_limit safe_mode silent simple_pq_recovery solver startup_cost_printout timelimit tuning universal_mip
    universal_overflow_mip xml_system_name xmllog""",
}
# What follows "set", and the settings that take its value.
_SETTINGS = {
    "bypass_loss": "bypass_loss",
    "delay_valuation": "delay_valuation_mode",
    "droop_discretization_limit": "droop_discretization_limit",
    "fcr_d_band": "fcr_d_band",
    "fcr_n_band": "fcr_n_band",
    "fcr_n_equality": "fcr_n_equality_flag",
    "fcr_n_equality_flag": "fcr_n_equality_flag",
    "gravity": "gravity",
    "initial_reservoir": "prefer_start_vol",
    "merge": "merge_blocks",
    "ramp_scale_factor": "ramp_scale_factor",
    "ramping": "ramp_code",
    "reserve_contribution_cost": "reserve_contribution_cost",
    "reserve_min_capacity": "gen_reserve_min_free_cap_factor",
    "reserve_penalty_cost": "reserve_group_penalty_cost",
    "reserve_ramping_cost": "gen_reserve_ramping_cost pump_reserve_ramping_cost",
    "reserve_schedule_penalty_cost": "reserve_schedule_penalty_cost",
    "reserve_slack_cost": "reserve_group_slack_cost",
    "stop_cost_from_start_cost": "stop_cost_from_start_cost",
    "time_delay_unit": "time_delay_unit",
    "universal_affinity": "universal_affinity_flag",
}
_SWITCHES = {"on": "1", "off": "0", "volume": "1", "head": "0", "middle": "1", "request": "0"}
# The options of "penalty flag" and "penalty cost", and the settings that they change.
_PENALTIES = {
    "flag": {
        "load": "load_penalty_flag",
        "powerlimit": "power_limit_penalty_flag",
        "discharge": "production_ramp_penalty_flag",
        "reservoir endpoint": "rsv_penalty_flag",
        "reservoir ramping": "volume_ramp_penalty_flag level_ramp_penalty_flag",
        "plant schedule": "plant_schedule_penalty_flag",
        **{f"plant {side}_con": f"plant_{side}_penalty_flag" for side in ("min_p", "max_p", "min_q", "max_q")},
        **{f"gate {side}_con": f"gate_{side}_penalty_flag" for side in ("min_q", "max_q")},
        "gate ramping": "gate_ramp_penalty_flag",
    },
    "cost": {
        "load": "load_penalty_cost",
        "powerlimit": "power_limit_penalty_cost",
        "discharge": "production_ramp_penalty_cost",
        "reservoir endpoint": "rsv_penalty_cost",
        "reservoir ramping": "volume_ramp_penalty_cost",
        "gate ramping": "gate_ramp_penalty_cost",
        "overflow": "overflow_cost",
        "overflow_time_adjust": "overflow_cost_time_factor",
        "reserve": "reserve_group_penalty_cost",
        "soft_p_penalty": "plant_soft_p_penalty",
        "soft_q_penalty": "plant_soft_q_penalty",
    },
}


def obey(command: object, settings: Item, file: str) -> None:
    text = _text(command)
    if (changes := _changes(text.lower().replace("/", " /").split())) is None:
        settings.findings.refuse(f"command '{text}' cannot be stated")
    else:
        settings.given |= changes
        settings.files |= dict.fromkeys(changes, f"{file}: command '{text}'")


def _text(command: object) -> str:
    """Early pyshop wrote a command as a map."""
    if not isinstance(command, dict) or command.keys() - {"command", "options", "values"}:
        return str(command or "")
    lists = [given if isinstance(given := command.get(key) or [], list) else [given] for key in ("options", "values")]
    return " ".join([str(command.get("command")), *(f"/{option}" for option in lists[0]), *map(str, lists[1])])


def _changes(words: list[str]) -> dict[str, str] | None:
    """The settings that a command changes, or None if it is not understood."""
    verb, noun, *rest = [*words, "", ""][: max(len(words), 2)]
    if not verb or verb in _HARMLESS_VERBS or noun in _HARMLESS.get(verb, "").split():
        return {}
    options = [word[1:] for word in rest if word.startswith("/") and word != "/"]
    values = [word for word in rest if not word.startswith("/")]
    if verb == "set" and noun in _SETTINGS and len(given := options + values) == 1:
        value = "-1" if (noun, *given) == ("ramping", "off") else _SWITCHES.get(given[0], given[0])
        return dict.fromkeys(_SETTINGS[noun].split(), value) if values or given[0] in _SWITCHES else None
    if verb == "penalty" and noun in _PENALTIES:
        values += [_SWITCHES[option] for option in options if option in ("on", "off")]
        wanted = {option for option in options if option not in ("on", "off")}
        is_all = (noun, wanted) == ("flag", {"all"})  # which costs "all" means is not documented
        found = [names for key, names in _PENALTIES[noun].items() if is_all or wanted == set(key.split())]
        return dict.fromkeys(" ".join(found).split(), values[0]) if found and len(values) == 1 else None
    return None
