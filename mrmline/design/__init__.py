"""Questions about many designs: checks, sensitivity, sweeps and optimisation."""
