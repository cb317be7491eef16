"""What a user writes of an estimator: parameters, ports, units and formulas."""
