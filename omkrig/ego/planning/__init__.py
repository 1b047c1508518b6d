"""Where to run the model next: surrogates of the evidence, infill criteria, their search, the trust region."""
