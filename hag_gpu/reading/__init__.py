"""A user's data to a graph, through ``sources``, ``formats`` and ``meaning`` in that order."""
