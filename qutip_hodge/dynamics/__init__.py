"""Given a model and a pulse: states, efficiency and gradient."""
