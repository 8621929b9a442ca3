# Fu and Xie, example 1. Throughput is 1 / (2 + 1 / (1 + capacity)).
version: 1
name: Fu and Xie, example 1
flow: fluid
machines:
  - {mttf: 1, mttr: 1}
  - {mttf: 1, mttr: 1}
buffers: [1]
checks:
  - {measure: throughput, equals: 0.4, tolerance: 1e-9}
  - {measure: buffers.b1.mean, equals: 0.5, tolerance: 1e-9}
