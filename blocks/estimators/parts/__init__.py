"""What every filter takes on, whatever its method: the process, angles, consider states."""
