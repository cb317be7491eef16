"""From a description to a plan: wires, rates, shapes and units, set-up and order."""
