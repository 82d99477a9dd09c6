"""Universal kriging of one value at each station, on arrays."""
