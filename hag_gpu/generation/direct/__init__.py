"""The direct sampler: count the edges that survive, then draw only those."""
