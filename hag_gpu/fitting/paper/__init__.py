"""Solving for the four observables: as the paper does, and with its root edges counted."""
