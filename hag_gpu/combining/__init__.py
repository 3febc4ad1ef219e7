"""Joins several graphs, such as those of some days, into one."""
