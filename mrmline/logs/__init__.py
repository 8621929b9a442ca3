"""From a downtime log, as it was exported, to up times and repair times."""
