version: 1
flow: parts
machines:
  - {cycle_time: {mean: 0.2}}
arrivals: {rate: 2}
release: {policy: periodic, limit: 8, period: 1.5}
