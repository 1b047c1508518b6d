"""What a step maximizes: criteria, feasibility, and their search over a space."""
