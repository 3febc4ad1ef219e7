"""Posteriors by simulation: a prior, a table of simulated summaries, and a map learnt from it."""
