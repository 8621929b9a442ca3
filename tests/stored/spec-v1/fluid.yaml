version: 1
flow: fluid
time_unit: h
machines:
  - {name: mixer, rate: 1.3, mttf: 90, mttr: 5}
  - {name: filler, cycle_time: 48 min, mttf: {dist: weibull, mean: 60, cv: 0.7}, mttr: 3}
buffers: [7.5]
demand: 1
finished_goods: 20
costs: {holding: 1, backlog: 20}
start: steady
