"""Prints the seconds that graph-tool takes for a degree-corrected block model, a block a clan.

It runs under the system's Python, where Debian installs graph-tool.
"""

import sys
import time

import numpy as np
import scipy.sparse
from graph_tool.generation import generate_sbm

vertices, clan_size, edges = map(int, sys.argv[1:4])
mark = np.random.default_rng(1).lognormal(0, float(sys.argv[4]), vertices)
clan = np.arange(vertices) // clan_size
half_edges = scipy.sparse.diags(np.bincount(clan, mark) * 2 * edges / mark.sum()).tocsr()
start = time.perf_counter()
graph = generate_sbm(clan, half_edges, mark)
print(time.perf_counter() - start)
