"""The experiment of Sahraoui et al. (2019) on generated data: six valleys on eleven dates, as given and repaired.

python preprocessing/sixty_six_valleys.py [--quick] [--time-limit S]
"""

import argparse
import sys
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from generators import VALLEY_SIZES, faulty_valley, load
from pyomo.contrib.solver.common.factory import SolverFactory

import pyhydro as ph

ERRORS = dict.fromkeys(("initial", "volume", "target", "inflow"), 1e-6)


def study(name: str, day: int, seconds: float) -> dict[str, Any]:
    case, faults = faulty_valley(name, day)
    model = load(case)
    given = SolverFactory("highs").solve(
        model, time_limit=seconds, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    verdict = "infeasible" if "nfeasible" in given.termination_condition.name else "no schedule in time"
    consistency = ph.check_consistency(model, error=ERRORS)
    pyo.TransformationFactory("pyhydro.scale").apply_to(model)
    pyo.TransformationFactory("pyhydro.correct_data").apply_to(model, error=ERRORS)
    recovery = ph.recover(model, time_limit=2 * seconds)
    if recovery.deviation is None:
        repaired = ph.diagnose(model).kind
    elif recovery.deviation == 0:
        repaired = "targets met"
    else:
        repaired = "targets missed, unavoidably" if recovery.deviation_bound > 0 else "targets missed, maybe avoidably"
    return {
        "valley": name,
        "Faults given": " and ".join(faults) or "none",
        "As given, HiGHS": "schedule" if given.incumbent_objective is not None else verdict,
        "Simple model, across scalings": consistency.kind,
        "Data correction": f"case {consistency.case}",
        "Scaled, corrected and recovered": repaired,
        "repairable": "data" not in faults,
        "recovered": recovery.deviation is not None,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the two smallest valleys on three dates")
    parser.add_argument("--time-limit", type=float, default=3, help="seconds per solve and per stage (default: 3)")
    options = parser.parse_args()
    names, days = (["a", "b"], 3) if options.quick else (list(VALLEY_SIZES), 11)
    rows = []
    for name in names:
        for day in range(days):
            rows.append(study(name, day, options.time_limit))
            print(f"valley {name}, date {day + 1}: {rows[-1]['Scaled, corrected and recovered']}", file=sys.stderr)
    results = pd.DataFrame(rows)
    print(f"| Generated valleys | {' | '.join(names)} | All |\n|---|{'--:|' * (len(names) + 1)}")
    for column in results.columns[1:-2]:
        print(f"| **{column}** |{' |' * (len(names) + 1)}")
        for outcome, counts in pd.crosstab(results[column], results["valley"]).iterrows():
            print(f"| {outcome} | {' | '.join(map(str, counts))} | {counts.sum()} |")
    repairable = results[results["repairable"]]
    print(f"\nRecovered: {repairable['recovered'].sum()} of the {len(repairable)} with consistent data.")


if __name__ == "__main__":
    main()
