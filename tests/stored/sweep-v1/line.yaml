# The line behind the sweep files in this folder, which release 0.1.0 wrote and then lost a point
# of. Every later release must resume them, so never change or regenerate any of these files.
version: 1
name: Stored line
time_unit: min
slot: 30 s
machines:
  - {name: mill, mttf: 50, mttr: {mean: 5, scv: 2}, crew: mechanics}
  - {name: drill, mttf: 1 h, mttr: 6, crew: mechanics}
buffers: [10]
crews: {mechanics: 1}
