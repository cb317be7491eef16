"""From a plan's layout in memory to the machine code of its loop, and the cache."""
