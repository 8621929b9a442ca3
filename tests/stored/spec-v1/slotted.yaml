version: 1
name: Slotted line
flow: slotted
time_unit: min
slot: 30 s
slot_rule: downstream-first
failures: time-dependent
horizon: [8 h, 600]
lot: 2000
due: 24 h
x-repair: &repair {mean: 5, scv: 2}
machines:
  - {name: mill, count: 2, rate: [2, 1], mttf: 50, mttr: *repair, crew: mechanics}
  - name: drill
    failures: operation-dependent
    failure_modes:
      - {name: jam, mttf: 40, mttr: {constant: 2}}
      - {name: tool, mttf: {mean: 2 h, phases: 3}, mttr: {mean: 6, cv: 0.5}, crew: setters}
  - {name: oven, batch: 4, mttf: 6 h, mttr: {alpha: [1, 0], matrix: [[0.5, 0.5], [0, 0.75]]}}
  - states: {matrix: [[0.9, 0.1], [0.4, 0.6]], rates: [3, 0]}
buffers: [10, {capacity: 12, name: rack}, 6]
crews: {mechanics: 1, setters: {size: 2, policy: priority}}
start: {buffers: [3, 0, 1], down: [mill]}
checks:
  - {measure: on_time, lot: 500, due: 12 h, min: 0.5, max: 1}
  - {measure: output.mean, horizon: 1 h, equals: 100, tolerance: 100}
