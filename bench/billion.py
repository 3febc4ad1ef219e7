"""A billion edges to disk and back, and one chunk of nine billion. It needs 8 GiB of free disk."""

from bench.scale import compare
from bench.scoreboard import check, in_own_process

ONE_CHUNK = """
import hag_gpu as hag
chunks = hag.generate_chunks(hag.PRESETS["large"].replace(b0=100_000), 1, method="direct")
print([len(chunks), len(chunks[len(chunks) // 3].source)])
"""


def main() -> None:
    compare("direct", 11_100, generate_gib=0.7, stats_gib=1.5, ratio=1.2)
    compare("half_edges", 11_100, generate_gib=4, stats_gib=4, ratio=1.5)
    alone = in_own_process("-c", ONE_CHUNK)
    note = "one of {:,} chunks, with {:,} edges".format(*alone.result) + f", {alone.seconds:.0f} s"
    check("9 billion edges: a chunk alone, peak GiB", alone.gib, at_most=1, note=note)
