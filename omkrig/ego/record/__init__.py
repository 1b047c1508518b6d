"""What happened: the runs, the journal and its formats, the history, and the result."""
