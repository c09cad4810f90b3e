"""Writes values at the nodes of an FE mesh as a .vtu file for ParaView."""

import base64
from collections.abc import Iterator, Mapping
from xml.sax.saxutils import quoteattr

import numpy as np

from .mesh import SHAPES, Cells

_VERTEX = 1


def vtu_parts(positions: np.ndarray, cells: Cells, values: Mapping[str, np.ndarray]) -> Iterator[bytes]:
    """Yield the bytes of a ParaView .vtu file with `values` at the nodes. With no `cells`, the nodes are points."""
    blocks = [(SHAPES[shape][0], rows) for shape, rows in cells.items()]
    blocks = blocks or [(_VERTEX, np.flatnonzero(np.isfinite(positions).all(axis=1))[:, None])]
    sizes = np.concatenate([np.full(len(rows), rows.shape[1]) for _, rows in blocks])
    yield b'<?xml version="1.0"?>\n'
    yield b'<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
    yield f'<UnstructuredGrid><Piece NumberOfPoints="{len(positions)}" NumberOfCells="{len(sizes)}">\n'.encode()
    yield b"<Points>\n" + _array("positions", np.nan_to_num(positions)) + b"</Points>\n<Cells>\n"
    yield _array("connectivity", np.concatenate([rows.ravel() for _, rows in blocks]))
    yield _array("offsets", np.cumsum(sizes))
    yield _array("types", np.concatenate([np.full(len(rows), number, np.uint8) for number, rows in blocks]))
    yield f"</Cells>\n<PointData Scalars={quoteattr(next(iter(values)))}>\n".encode()
    yield from (_array(name, each) for name, each in values.items())
    yield b"</PointData>\n</Piece></UnstructuredGrid>\n</VTKFile>\n"


def _array(name: str, values: np.ndarray) -> bytes:
    kind, stored = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}[values.dtype.kind]
    data, components = values.astype(stored).tobytes(), values.shape[1] if values.ndim > 1 else 1
    tag = f'<DataArray type="{kind}" Name={quoteattr(name)} NumberOfComponents="{components}" format="binary">'
    return tag.encode() + base64.b64encode(len(data).to_bytes(8, "little") + data) + b"</DataArray>\n"
