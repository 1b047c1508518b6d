"""The mathematics of one output: numpy and scipy only."""
