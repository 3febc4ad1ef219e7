"""Whether there is anything to fit, and how far a fitted model can be trusted."""
