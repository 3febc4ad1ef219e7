"""Recognises formats that we do not read, and refuses them, so that none is taken for a table."""

import re

from hag_gpu.reading.options import Request
from hag_gpu.reading.sources.source import Source
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import option

BINARY = {
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code",
    rb"(?s)PK\x03\x04.*\.pkl": "a PyTorch file, which could run code",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d": "a MATLAB file",
    rb"SQLite format": "an SQLite database",
    rb"RD[AX]\d\n|X\n\x00\x00\x00": "an R data file",
    rb"\xe2\x9b\xbe gt": "a graph-tool file",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\x00-\x1f]": "an ORC file",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257}ustar[\x00 ])": "an archive, which must be unpacked",
}
# After these, a file of UCINET, VNA, GDF or DIMACS is a plain table of one graph's edges.
PREAMBLE = r"""(?isx)\A\s*(
    dl[\s,] (?![^:]*\bnm\s*=\s*(?!1\b)\d) [^:]*\b(edgelist1|el1)\b .*? \bdata\s*:
  | (\*node\ data.*?)? \*tie\ data | nodedef>.*?edgedef>
  | (c(\s[^\n]*)?\n\s*)*+ p\ [a-z]+\ \d+\ \d+ (?=\s+\d) )"""
TGF_PREAMBLE = r"(?sm)\A.*?^#[ \t]*$"  # only the extension tells this from a comment
TEXT = {
    r"(?is)((//|#)[^\n]*\n\s*|/\*.*?\*/\s*)*+(strict\s+)?(di)?graph\s*(\"[^\"]*\"|\w+)?\s*\{": (
        "a Graphviz DOT file"
    ),
    r"(c(\s[^\n]*)?\n\s*)*+p\s+[a-z]+\s+\d+\s+\d+\s*\n": "a DIMACS file",
    r"(?i)dl[\s,]+n[rcm]?\s*[= ]\s*\d": "a UCINET DL file, and not its edgelist1",
    r"(?i)\*(node|tie) data": "a VNA file",
    r"(?i)nodedef>": "a GDF file",
    r"(#[^\n]*\n\s*)*+LEDA\.GRAPH": "a LEDA file",
    r"\(tlp ": "a Tulip file",
    r">>(graph|sparse|digraph)6<<": "a graph6 file",
    r"(?i)<(!doctype html|html)": "a web page, perhaps from a download that failed",
    r"<(\?xml|!--|!DOCTYPE)": "XML, but neither GraphML nor GEXF",
    r"version https://git-lfs": "a Git LFS pointer to data that was not fetched",
}
EXTENSIONS = {".g6": "a graph6 file", ".s6": "a sparse6 file", ".sif": "a Cytoscape SIF file"}
EXTENSIONS |= {".tgf": "a Trivial Graph Format file", ".yaml": "YAML", ".yml": "YAML"}


def unread_error(source: Source, kind: str, advice: str = "") -> InputError:
    return InputError(
        f"{source.name} is {kind}. That is not read: export it as CSV or GraphML.{advice}"
    )


def refuse_known_binary(source: Source) -> None:
    for pattern, kind in BINARY.items():
        if re.match(pattern, source.head):
            raise unread_error(source, kind)


def without_preamble(source: Source, text: str) -> str:
    """Empty the lines that a graph's format puts above its table of edges."""
    pattern = TGF_PREAMBLE if source.suffix == ".tgf" else PREAMBLE
    return re.sub(pattern, lambda found: "\n" * found[0].count("\n"), text)


def refuse_known_text(source: Source, request: Request) -> None:
    if request.what == "edges" and re.match(r"%\s*bip\b", source.opening):
        raise InputError(
            f"{source.name} is a bipartite KONECT file: a number means one thing in its first "
            "column and another in its second. Use project to join the vertices of one side."
        )
    if request.what == "edges" and without_preamble(source, source.opening) != source.opening:
        return
    for pattern, kind in TEXT.items():
        if re.match(pattern, source.opening):
            raise unread_error(source, kind)
    if source.suffix in EXTENSIONS:
        advice = f" If it is a table, give {option('input_format', 'table')}."
        raise unread_error(source, EXTENSIONS[source.suffix], "" if request.for_labels else advice)
