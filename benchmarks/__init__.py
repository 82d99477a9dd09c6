"""Measurements of speed, and simulation studies. All their generated data are synthetic."""
