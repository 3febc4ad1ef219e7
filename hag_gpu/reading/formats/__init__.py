"""File formats and kinds of object: to tables of edges and of vertices, with no meaning yet.

Each module of ``files`` and ``objects`` has ``recognises`` and ``read``; ``opening`` finds it.
"""
