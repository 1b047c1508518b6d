"""What is asked: the design variables and their space, the objective and the limits."""
