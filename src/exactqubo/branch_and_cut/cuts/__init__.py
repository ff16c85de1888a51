"""The separators. Each proposes cuts in floats, and derives them in exact integers."""
