"""Efficient global optimization by ask and tell. Knows nothing of OpenMDAO's Problem or Driver."""
