"""Profile-likelihood limits of levels, chances and their changes."""
