"""A surrogate as algebra in a Pyomo model."""
