"""Places, and the methods that pool the records of a region."""
