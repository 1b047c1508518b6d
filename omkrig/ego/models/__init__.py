"""The surrogates of all the responses at once, their transforms, and where runs fail."""
