"""The habits of those who deliver grids, one module for each."""
