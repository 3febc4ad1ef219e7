"""Measuring a graph."""
