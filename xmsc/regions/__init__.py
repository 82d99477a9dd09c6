"""Methods that pool the records of a region."""
