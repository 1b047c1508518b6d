"""The public surrogate classes, their input checks and the model file."""
