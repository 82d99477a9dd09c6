"""Borrowing strength from neighbouring records. `records.pool_records` has the steps in order."""
