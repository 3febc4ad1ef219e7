"""Batches on disk. One has either a folder for each graph, or is *packed*: a few tables, each cut
into parts, whose ``graph`` column tells the graphs apart."""
