"""The OpenMDAO driver and component."""
