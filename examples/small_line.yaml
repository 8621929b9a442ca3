# An invented line in slots, small enough that every design of it is solved exactly.
version: 1
name: Small line
machines:
  - {name: saw, mttf: 100, mttr: 10, crew: mechanics}
  - {name: mill, mttf: 40, mttr: 8, crew: mechanics}
  - {name: wash, mttf: 150, mttr: 6}
buffers: [6, 6]
crews: {mechanics: 1}
