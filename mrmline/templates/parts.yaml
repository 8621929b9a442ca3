# A line whose machines have their own cycle times, fed by orders. Try:
#   mrmline leadtime      waits and lead times
#   mrmline steady        time shares and queue lengths
# Without arrivals and release, the first machine always has work; then give buffers.
version: 1
name: Order line
flow: parts
time_unit: min
lot: 100
within: 60
machines:
  # A bare cycle time is constant. A random one is {mean: 2} or {dist: lognormal, mean: 2, cv: 0.3}.
  - {name: saw, cycle_time: 2}
  - {name: weld, cycle_time: 5}
  - {name: paint, cycle_time: 3}
arrivals: {rate: 0.16}              # Poisson orders per minute
release: {policy: dbr, limit: 6}    # or conwip, or periodic
checks:
  - {measure: lead_time.within, min: 0.95}
