# A made-up watercourse in SHOP's format, to try `pyhydro convert` on.
time:
  starttime: 2025-03-10 00:00:00
  endtime: 2025-03-11 00:00:00
  timeunit: hour
model:
  reservoir:
    Upper:
      max_vol: 10
      lrl: 200
      hrl: 210
      vol_head: {ref: 0, x: [0, 4, 10, 11], y: [200, 205, 210, 211]}
      flow_descr: {ref: 0, x: [210, 211], y: [0, 150]}
      start_head: 207
      inflow:
        2025-03-10 00:00:00: 12
      energy_value_input: 42
    Lower:
      max_vol: 4
      lrl: 96
      hrl: 100
      vol_head: {ref: 0, x: [0, 4], y: [96, 100]}
      start_vol: 2
  plant:
    Station:
      outlet_line: 98
      main_loss: [0.0002]
      penstock_loss: [0.0008]
      time_delay: 1
  generator:
    Unit:
      penstock: 1
      p_min: 12
      p_max: 44
      p_nom: 44
      gen_eff_curve: {ref: 0, x: [10, 45], y: [96, 98]}
      turb_eff_curves:
        - {ref: 95, x: [14, 35, 50], y: [82, 92, 89]}
        - {ref: 110, x: [14, 35, 50], y: [83, 93, 91]}
      startcost:
        2025-03-10 00:00:00: 150
  gate:
    River:
      max_discharge: 60
      min_flow:
        2025-03-10 00:00:00: 5
  market:
    Day_ahead:
      max_sale:
        2025-03-10 00:00:00: 999
      sale_price:
        2025-03-10 00:00:00: 31
        2025-03-10 06:00:00: 58
        2025-03-10 10:00:00: 40
        2025-03-10 17:00:00: 66
        2025-03-10 21:00:00: 35
connections:
  - {from: Upper, to: Station}
  - {from: Unit, to: Station}
  - {from: Station, to: Lower}
  - {from: Lower, to: River}
commands:
  - start sim 3
