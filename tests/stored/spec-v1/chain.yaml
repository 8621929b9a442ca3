version: 1
chain:
  time: continuous
  matrix: chain.mtx
  rewards: [2, 0]
  impulses: [[0, 0], [1, 0]]
  initial: [0.25, 0.75]
