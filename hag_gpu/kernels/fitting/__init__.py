"""Kernels of ``fit``: the law of a vertex's valencies, and the maximum of their likelihood."""
