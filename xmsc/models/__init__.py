"""Fits, the levels that follow from them, and their intervals."""
