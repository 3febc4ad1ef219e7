"""Reading graphs as people have them, and writing results."""
