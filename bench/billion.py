"""Streaming a billion edges to disk and back. It needs 8 GiB of free disk."""

from bench.scale import compare


def main() -> None:
    compare(11_100, most_gib=4)
