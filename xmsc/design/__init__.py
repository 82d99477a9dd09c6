"""The building code's climatic design values, and rainfall IDF tables."""
