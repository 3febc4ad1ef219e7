"""File formats and kinds of object: to tables of edges and of vertices."""
