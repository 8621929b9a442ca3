# Every release must open the baseline beside this file. Never record it anew.
version: 1
time_unit: min
horizon: 100
lot: 50
due: 65
machines:
  - {name: mill, mttf: 100, mttr: 10}
  - {name: drill, mttf: 80, mttr: 6}
buffers: [5]
