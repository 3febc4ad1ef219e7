"""Fits the model of which label a vertex has, given its evidence, and of how labels go wrong."""
