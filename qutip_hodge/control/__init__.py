"""What may be done to a model, and the optimiser that finds the pulse."""
