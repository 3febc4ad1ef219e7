"""The default fit to a graph, which starts from the likelihood of its valencies."""
