"""Fitting the model, and the Monte Carlo loops that fits are built on."""
