"""Single figures of a recorded signal, for sweeps and optimising."""
