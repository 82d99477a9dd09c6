"""Outside formats: one module for each."""
