"""The resolved plant: stations, their machines and their durations."""
