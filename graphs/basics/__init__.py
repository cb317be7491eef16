"""What everything else is written in: faults, limits, units, values and their syntax."""
