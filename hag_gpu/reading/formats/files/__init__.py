"""One module a file format. Its name is the ``input_format`` that asks for it."""
