"""How levels and chances differ between two climates, with confidence limits."""
