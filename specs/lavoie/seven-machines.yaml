# Lavoie, Kenné and Gharbi, table 1. The paper gives 0.7684; longer independent runs give 0.7703 ± 0.0003.
version: 1
name: Seven fluid machines
flow: fluid
failures: time-dependent
machines:
  - {mttf: 10, mttr: 1.1111111111111112}
  - {mttf: 10, mttr: 1.1111111111111112}
  - {mttf: 10, mttr: 1.1111111111111112}
  - {mttf: 10, mttr: 1.1111111111111112}
  - {mttf: 10, mttr: 1.1111111111111112}
  - {mttf: 10, mttr: 1.1111111111111112}
  - {mttf: 10, mttr: 1.1111111111111112}
buffers: [2, 2, 2, 2, 2, 2]
checks:
  - {measure: throughput, equals: 0.7703, tolerance: 0.001}
