"""Steps that only pick a finding or a sample, and give it a name."""
