"""Which row is a header and which column is what; ids, labels, weights and times."""
