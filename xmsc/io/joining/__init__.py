"""Join the parts of a variable that lie in many files."""
