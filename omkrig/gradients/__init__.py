"""Kriging of values and gradients: the direct formulation, and the weighted one for many inputs."""
