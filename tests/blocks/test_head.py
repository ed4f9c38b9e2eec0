"""Elevations, hill charts, penstocks and tailraces."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from oracle import Broken, Replay
from support import SHARED, needs_shared


@needs_shared
def test_the_oracle_gives_the_powers_of_shops_schedule():
    case = tomllib.loads((SHARED / "cases/head/shop-72h.toml").read_text())
    table = pd.read_csv(SHARED / "cases/head/shop-72h-schedule.csv")
    flows = {name.removesuffix(".flow"): table[name].tolist() for name in table if name.endswith(".flow")}
    with pytest.raises(Broken, match="power limits"):  # one unit is 0.004 MW over
        Replay(case).run(flows)
    for unit in case["turbine"].values():
        unit["max_power"] += 0.005
    replay = Replay(case)
    _, volumes = replay.run(flows)
    for name, powers in replay.head_powers(flows, {}, volumes).items():
        np.testing.assert_allclose(powers, table[f"{name}.power"], rtol=0, atol=1e-6)
