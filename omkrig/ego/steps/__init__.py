"""One file for each way of choosing points, and the schedule that says whose turn it is."""
