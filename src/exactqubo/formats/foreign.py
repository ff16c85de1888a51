"""Formats that are known and not read. Each is refused by its name, with the way round."""

import re

from exactqubo.errors import InputError
from exactqubo.formats.text.source import Source

# A mark stands within this many bytes of the start.
_HEAD = 2**12
_NETWORKX = "in Python, give networkx.{}(path) to exactqubo.solve"
_LOAD = "in Python, load it with {} and give the matrix to exactqubo.solve"
_AS_CSV = "save the spreadsheet as CSV"
_AS_LP = "have the modelling tool write an LP or MPS file"
_COMMENTS = rb"\A(?:\s*(?:#|//|%|Creator|Version).*\n)*\s*"
_KNOWN = [
    ("GML", _COMMENTS + rb"graph\s*\[", _NETWORKX.format("read_gml")),
    ("GraphML", rb"\A\s*<[\s\S]*?\bgraphml\b", _NETWORKX.format("read_graphml")),
    ("GEXF", rb"\A\s*<[\s\S]*?\bgexf\b", _NETWORKX.format("read_gexf")),
    ("Pajek", rb"(?im)^\*vertices +[0-9]+\s*\n *1 ", _NETWORKX.format("read_pajek")),
    ("LEDA", _COMMENTS + rb"LEDA\.GRAPH", _NETWORKX.format("read_leda")),
    ("graph6", rb"\A>>graph6<<", _NETWORKX.format("read_graph6")),
    ("sparse6", rb"\A>>sparse6<<", _NETWORKX.format("read_sparse6")),
    ("DOT", _COMMENTS + rb"(?:strict +)?(?:di)?graph\b[^\n{]*\s*\{", _NETWORKX.format("nx_pydot.read_dot")),
    (
        "WBO",
        rb"(?m)^[ \t]*(?:soft:[ \t0-9]*;|\* #variable=.* #soft= *[1-9])",
        "write its soft constraints as WCNF if they are clauses, or else give each a variable that relaxes "
        "it at a cost, in an OPB file",
    ),
    (
        "DIMACS network",
        rb"(?m)^p +(?:sp|max|min|asn) +[0-9]+ +[0-9]+\s*\n[acn] ",
        "write its arcs as `u v weight`",
    ),
    ("TSPLIB", rb"(?m)^ *EDGE_WEIGHT_TYPE *:", "model the tour with linear rows, in an LP file"),
    ("AMPL NL", rb"\A[gb][0-9] [0-9] [0-9] [0-9]\s+# problem", _AS_LP),
    ("MATLAB", rb"\AMATLAB [0-9.]+ MAT-file", _LOAD.format("scipy.io.loadmat")),
    ("HDF5", rb"\A\x89HDF\r\n", _LOAD.format("h5py")),
    ("Parquet", rb"\APAR1\x15", _LOAD.format("pandas.read_parquet")),
    ("Feather", rb"\AARROW1\0", _LOAD.format("pandas.read_feather")),
    ("pickle", rb"\A\x80[\x02-\x05]", "it can run code, so " + _LOAD.format("pickle, if you trust it,")),
    ("PyTorch", rb"\APK\x03\x04[\s\S]{26}[^\0]{0,200}/data\.pkl", _LOAD.format("torch.load")),
    ("Excel", rb"\A\xd0\xcf\x11\xe0|\APK\x03\x04[\s\S]{26}(?:\[Content_Types|_rels/|docProps/|xl/)", _AS_CSV),
    ("OpenDocument", rb"\APK\x03\x04[\s\S]{26}mimetype", _AS_CSV),
]
# These need not have a mark near their start.
_BY_SUFFIX = {".g6": b">>graph6<<", ".s6": b">>sparse6<<", ".wbo": b"soft: ;"}


def refuse(source: Source) -> None:
    """Raise InputError if the file is of such a format."""
    head = _BY_SUFFIX.get(source.suffix) or source.data[:_HEAD].removeprefix(b"\xef\xbb\xbf")
    for name, mark, advice in _KNOWN:
        if re.search(mark, head):
            raise InputError(f"it is in the {name} format, which is not read; {advice}")
