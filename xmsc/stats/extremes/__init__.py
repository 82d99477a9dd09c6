"""The distribution of the extreme of a period of years, under each kind of model."""
