"""The folders that `run` and `points` write, and the work of filling them."""
