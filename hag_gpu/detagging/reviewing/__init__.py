"""The loop around detag: people's verdicts, a list for them to review, and what has changed."""
