"""A user's own tables, in whatever layout."""
