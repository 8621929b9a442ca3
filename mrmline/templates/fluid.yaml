# A line whose material flows continuously, serving a constant demand. Try:
#   mrmline steady        inventory, backlog and cost
#   mrmline optimize --vary buffers=1..40 --vary finished_goods=1..60 --minimize cost
version: 1
name: Filling line
flow: fluid
time_unit: min
lot: 500
machines:
  # rate is the top speed per minute.
  - {name: mixer, rate: 1.3, mttf: 90, mttr: 5}
  - {name: filler, rate: 1.2, mttf: 60, mttr: {dist: lognormal, mean: 3, cv: 1.2}}
buffers: [15]         # with a demand, buffers are hedging levels
demand: 1
finished_goods: 20
costs: {holding: 1, backlog: 20}
checks:
  - {measure: in_stock, min: 0.9}
