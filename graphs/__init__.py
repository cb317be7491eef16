"""What a model is: the block contract, signal types, units, Graph, YAML and the checks."""
