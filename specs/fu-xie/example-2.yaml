# Fu and Xie, example 2. Their longest runs give a throughput of 0.4100 ± 0.0001.
version: 1
name: Fu and Xie, example 2
flow: fluid
machines:
  - {mttf: {mean: 1, phases: 2}, mttr: 1}
  - {mttf: 1, mttr: {mean: 1, phases: 2}}
buffers: [1]
checks:
  - {measure: throughput, equals: 0.41, tolerance: 0.0001}
