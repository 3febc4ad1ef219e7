"""The ``hag`` command."""
