"""Reading users' mesh files."""

import contextlib
import io
import re
import tempfile
from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from hots_fenicsx.case.model import MeshFile
from hots_fenicsx.case.text import read_text
from hots_fenicsx.errors import InputError
from hots_fenicsx.geometry.gmsh_model import raw_mesh, session
from hots_fenicsx.geometry.raw import Block, Group, RawMesh

#: By ending, meshio's module.
_FORMATS = {
    ".xdmf": "xdmf",
    ".xmf": "xdmf",
    ".vtu": "vtu",
    ".vtk": "vtk",
    ".mesh": "medit",
    ".meshb": "medit",
    ".inp": "abaqus",
}
#: Commands by which a .geo script runs a program, or touches other files or the network.
_OUTSIDE = re.compile(
    r"\b(System|SystemCall|NonBlockingSystemCall|OnelabRun|Include|Merge|MergeWithBoundingBox|Save"
    r"|Print|CreateDir|Plugin|Solver|Exit|Sleep|GetValue|GetStringValue|Get[A-Za-z]*File|General"
    r"|ExternalProcess|Structured|SendToServer|Delete\s+Options|SaveSubset|Export)\b|[)]\s*>>?\s*[\"A-Za-z]\S*\s*;"
)
_PLANE = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8"}
_SOLID = {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20"}


def read_mesh_file(source: MeshFile, dimension: int, order: int, unit_cell: bool) -> RawMesh:
    """What a file holds. A .geo script is meshed, and its `mesh_size` is relative in a cell."""
    path, ending = source.path, source.path.suffix.lower()
    if ending == ".geo":
        return _mesh_script(source, dimension, order, unit_cell)
    if ending == ".msh":
        return _read_msh(path, source.regions)
    if ending not in _FORMATS:
        raise InputError(
            None, None, f"is of no known format; use .msh, .geo, {', '.join(_FORMATS)}"
        )
    if ending not in (".inp", ".mesh"):
        return _by_meshio(path, _FORMATS[ending], source.regions)
    with tempfile.TemporaryDirectory() as folder:
        text = read_text(path)
        if re.search(r"^\s*\*INCLUDE", text, re.IGNORECASE | re.MULTILINE):
            raise InputError(None, None, "includes other files; write the mesh as one flat file")
        copy = Path(folder) / f"mesh{ending}"
        copy.write_text(_plain_abaqus(text) if ending == ".inp" else text, encoding="utf-8")
        return _by_meshio(copy, _FORMATS[ending], source.regions)


def _plain_abaqus(text: str) -> str:
    """The text with each continuum element type replaced by one that meshio knows."""
    from meshio.abaqus._abaqus import meshio_to_abaqus_type as names

    def known(match: re.Match[str]) -> str:
        kind = (_SOLID if "3D" in match[2].upper() else _PLANE).get(int(match[3]))
        return match[1] + names[kind] if kind in names else match[0]

    if len(re.findall(r"^\s*\*NODE\s*(,|$)", text, re.IGNORECASE | re.MULTILINE)) > 1:
        raise InputError(None, None, "has several parts or *NODE blocks; write it as one flat mesh")
    return re.sub(r"(TYPE\s*=\s*)(D?C[23]D|CPE|CPS)(\d+)\w*", known, text, flags=re.IGNORECASE)


def _read_msh(path: Path, keys: Collection[str]) -> RawMesh:
    data = path.read_bytes()
    header = re.match(rb"\s*\$MeshFormat\s+(\d)\S*\s+(\d)", data)
    if not header or header[2] == b"0":
        data = read_text(path).encode()
        header = re.match(rb"\s*\$MeshFormat\s+(\d)", data)
    if not header or b"$EndElements" not in data:
        raise InputError(None, None, "is truncated, or is not a gmsh mesh of version 2.2 or 4.1")
    # On a copy, since gmsh would run a script named like the file with .opt after it.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "mesh.msh"
        copy.write_bytes(data.lstrip())
        if header[1] == b"2":
            # Its groups go by element, which gmsh would blur into groups by entity.
            return _by_meshio(copy, "gmsh", keys)
        with session() as gmsh:
            gmsh.merge(str(copy))
            return raw_mesh(gmsh)


def _mesh_script(source: MeshFile, dimension: int, order: int, unit_cell: bool) -> RawMesh:
    # Gmsh is given the very text that was checked: without its comments, and on a copy.
    tokens = r'"[^"\n]*"|//[^\n]*|/\*.*?\*/'
    text = re.sub(
        tokens,
        lambda m: m[0] if m[0][0] == '"' else " " + "\n" * m[0].count("\n"),
        read_text(source.path),
        flags=re.DOTALL,
    )
    code = re.sub(r'"[\w \-+*/^().,]*"', '""', text)
    if found := _OUTSIDE.search(code) or re.search(r"['\\]", code):
        line = code.count("\n", 0, found.start()) + 1
        cause = (
            f"line {line} has {found[0]!r}, and a script here may only build geometry, with no "
            "other file or program. Mesh it in gmsh, and give the .msh file"
        )
        raise InputError(None, None, cause)
    with tempfile.TemporaryDirectory() as folder, session() as gmsh:
        copy = Path(folder) / "script.geo"
        copy.write_text(text + "\n", encoding="utf-8")
        gmsh.parser.parse(str(copy))
        gmsh.model.geo.synchronize()
        gmsh.model.occ.synchronize()
        if source.mesh_size:
            box = gmsh.model.getBoundingBox(-1, -1)
            gmsh.option.setNumber(
                "Mesh.MeshSizeMax", source.mesh_size * (box[3] - box[0] if unit_cell else 1)
            )
        if not len(gmsh.model.mesh.getElementTypes(dimension)):
            gmsh.model.mesh.generate(dimension)
        gmsh.model.mesh.setOrder(order)
        return raw_mesh(gmsh)


def _by_meshio(path: Path, module: str, keys: Collection[str]) -> RawMesh:
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            found = import_module(f"meshio.{module}").read(str(path))
    except Exception as error:  # Its readers fail in every way on a damaged file.
        cause = f"cannot be read: it is truncated or damaged ({type(error).__name__}: {error})"
        raise InputError(None, None, cause) from None
    names = {}
    for name, data in found.field_data.items():
        if np.shape(data) == (2,):
            names[int(data[1]), int(data[0])] = name
    top = max((block.dim for block in found.cells), default=0)
    tags, blocks = _tag_arrays(found, keys, top), []
    for number, block in enumerate(found.cells):
        groups: dict[Group, Any] = {}
        for tag in np.unique(tags[number]).astype(int).tolist() if tags else ():
            if tag or module != "gmsh":
                groups[names.get((block.dim, tag), str(tag)), str(tag)] = np.flatnonzero(
                    np.ravel(tags[number]) == tag
                )
        for name, rows in found.cell_sets.items():
            if not name.startswith("gmsh:") and number < len(rows) and np.size(rows[number]):
                groups[(name,)] = np.asarray(rows[number], dtype=np.int64)
        blocks.append(Block(block.type, block.dim, np.asarray(block.data, dtype=np.int64), groups))
    node_sets: dict[Group, Any] = {(name,): rows for name, rows in found.point_sets.items()}
    return RawMesh(np.asarray(found.points), blocks, node_sets)


def _tag_arrays(found: Any, keys: Collection[str], top: int) -> list[Any]:
    """Block by block, the array of cell data that holds the groups' numbers, if one does."""
    for name in ("gmsh:physical", "medit:ref"):
        if name in found.cell_data:
            return found.cell_data[name]
    candidates = {}
    for name, arrays in found.cell_data.items():
        values = np.concatenate(
            [np.ravel(a) for a, b in zip(arrays, found.cells, strict=True) if b.dim == top]
        )
        scalar = all(np.size(a) == len(b) for a, b in zip(arrays, found.cells, strict=True))
        if (
            scalar
            and values.dtype.kind in "iuf"
            and np.isfinite(values).all()
            and (values % 1 == 0).all()
        ):
            candidates[name] = values
    fitting = {
        n: v for n, v in candidates.items() if set(map(str, np.unique(v).astype(int))) == set(keys)
    }
    fitting = fitting or candidates
    if (
        len({values.astype(int).tobytes() for values in fitting.values()}) > 1
        and not found.cell_sets
    ):
        cause = f"has several arrays that could hold its regions ({', '.join(fitting)}); keep one"
        raise InputError(None, None, cause)
    return found.cell_data[next(iter(fitting))] if fitting else []
