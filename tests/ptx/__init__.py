"""CUDA source run with no GPU: by NVRTC to PTX, from there to C, and by the host compiler.

``syntax`` parses PTX. ``instructions`` and ``translation`` write the C, which ``machine.c`` runs
block by block. ``programs`` joins the steps and keeps their results on disk.
"""
