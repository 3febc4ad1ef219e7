"""Simulating a model, and moving its parameters until it matches."""
