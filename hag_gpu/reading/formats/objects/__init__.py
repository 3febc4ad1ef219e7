"""One module a kind of Python object."""
