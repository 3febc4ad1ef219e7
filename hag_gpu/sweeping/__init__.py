"""Generating and measuring many graphs, and keeping only their statistics."""
