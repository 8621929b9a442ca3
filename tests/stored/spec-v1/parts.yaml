version: 1
flow: parts
time_unit: s
blocking: before-service
within: 10 min
machines:
  - {name: saw, cycle_time: 20, mttf: {moments: [1000, 3e6, 2e10]}, mttr: {samples: [30, 1 min, 90]}}
  - {name: weld, cycle_time: {dist: lognormal, mean: 50, cv: 0.3}}
  - {name: paint, cycle_time: {mean: 30}, batch: 2}
buffers: [unlimited, 4]
arrivals: {rate: 0.01, batch_sizes: {1: 0.75, 2: 0.25}}
release: {policy: dbr, limit: 6, drum: weld}
checks:
  - {measure: lead_time.within, within: 1 h, min: 0.5}
