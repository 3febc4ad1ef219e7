"""Paths, streams, folders of parts, compression and encodings: to bytes and text."""
