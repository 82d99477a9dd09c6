"""PCIC's PostgreSQL database of station observations."""
