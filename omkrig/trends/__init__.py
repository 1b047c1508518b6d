"""Ways to choose a trend. Each is a `Method` of the core, put together from the steps of `Universal`."""
