"""What a model is: `Graph` builds one, and the checks make a `Plan` of it."""
