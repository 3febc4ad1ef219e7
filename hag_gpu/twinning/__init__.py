"""Twins: stand-ins for a real graph, drawn from its summaries."""
