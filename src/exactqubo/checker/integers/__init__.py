"""The rules for a search that takes integers by value."""
