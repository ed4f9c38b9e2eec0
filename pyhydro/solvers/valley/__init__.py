"""`pyhydro.valley`: a search over HA* and small MILPs that feeds its schedules to the MILP solver."""
