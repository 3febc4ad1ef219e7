"""Spreading work over GPUs, and over the workers of a Dask cluster."""
