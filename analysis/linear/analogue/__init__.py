"""What linear analysis needs for continuous blocks, and about an operating point."""
