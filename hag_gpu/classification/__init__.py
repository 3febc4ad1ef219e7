"""Finding the wild vertices."""
