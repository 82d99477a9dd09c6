"""Statistics on plain arrays. Samples run down axis 0, and each column is one record."""
