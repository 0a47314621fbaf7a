"""Triangles from STL, DAE and OBJ files. Only this and the splitting need the extra `arm`."""

import codecs
import logging
import re
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ...spec import size_limits
from ...spec.arm.description import Geometry
from ...spec.arm.xml_files import INSTALL_HINT
from ...spec.errors import config_error

_KINDS = ("stl", "dae", "obj")
_LARGEST = 50.0  # metres
_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes

_OF_ITS_LOOKS = (
    rb"library_(?:images|effects|materials|lights|cameras|animations)|bind_material|instance_(?:light|camera)"
)
_LOOKS = re.compile(rb"<(%b)\b(?:[^<>]*/>|.*?</\1>)" % _OF_ITS_LOOKS, re.DOTALL)


def mesh_bytes(path: Path) -> bytes:
    """Raises ConfigError."""
    if path.suffix.lower()[1:] not in _KINDS:
        raise config_error(path, f"is no mesh that can be read: expected {', '.join(_KINDS)}")
    try:
        with path.open("rb") as file:
            data = file.read(size_limits.MESH_BYTES + 1)
    except OSError as error:
        raise config_error(path, f"cannot be read: {error.strerror}") from None
    if len(data) > size_limits.MESH_BYTES:
        raise config_error(path, f"is larger than the limit of {size_limits.MESH_BYTES // 1_000_000} MB")
    if data.startswith(b"version https://git-lfs"):
        raise config_error(path, "is only a pointer of Git LFS. Run: git lfs pull")
    if path.suffix.lower() == ".dae" and b"<!ENTITY" in data:
        raise config_error(path, "declares an XML entity, which could expand to any size")
    return data


def check_triangles(geometries: Iterable[Geometry]) -> None:
    """By a count that parses nothing, so that a robot with too many is refused at once. Raises ConfigError."""
    count = 0
    for path in (each.mesh for each in geometries if each.mesh):
        count += _count_of_faces(mesh_bytes(path))
        _refuse_beyond_the_limit(path, count)


def _count_of_faces(data: bytes) -> int:
    """Of an STL or an OBJ."""
    stated = int.from_bytes(data[80:_STL_HEADER], "little")
    is_binary = len(data) - _STL_HEADER == _STL_TRIANGLE * stated
    return stated if is_binary else data.lower().count(b"outer loop") + data.count(b"\nf ")


def _refuse_beyond_the_limit(path: Path, count: int) -> None:
    if count > size_limits.TRIANGLES:
        cause = f"with it, the meshes have more than the limit of {size_limits.TRIANGLES:,} triangles"
        raise config_error(path, f"{cause}. Use simpler ones for collisions")


def triangles_of(geometry: Geometry) -> np.ndarray:
    """(T, 3, 3): the corners of a mesh, in its link's frame, anticlockwise from outside. Raises ConfigError."""
    assert geometry.mesh is not None
    path, kind = geometry.mesh, geometry.mesh.suffix.lower()[1:]
    triangles = _read(path, kind) * geometry.sizes @ geometry.origin[:3, :3].T + geometry.origin[:3, 3]
    _refuse_beyond_the_limit(path, len(triangles))
    if not len(triangles) or not np.isfinite(triangles).all():
        raise config_error(path, "has a corner that is not a number" if len(triangles) else "holds no triangle")
    if (size := np.ptp(triangles.reshape(-1, 3), axis=0).max()) > _LARGEST:
        raise config_error(path, f"is {size:.0f} m across. If it is in millimetres, give it a scale of 0.001")
    volume = np.linalg.det(triangles - triangles.mean(axis=(0, 1))).sum()
    return triangles if volume >= 0 else triangles[:, ::-1]


def _read(path: Path, kind: str) -> np.ndarray:
    data = mesh_bytes(path)
    try:
        return _read_collada(data) if kind == "dae" else _read_by_trimesh(data, kind)
    except ImportError as error:
        raise config_error(path, f"needs the package {error.name}. {INSTALL_HINT}") from None
    except Exception as error:  # a damaged file can fail anywhere in the library
        raise config_error(path, f"cannot be read as {kind.upper()}: {str(error)[:200]}") from None


def _read_by_trimesh(data: bytes, kind: str) -> np.ndarray:
    """It passes over what it does not understand, so the faces are counted here too."""
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.ERROR)
    if kind == "obj":
        data = b"\n".join(b" ".join(line.split()) for line in data.removeprefix(codecs.BOM_UTF8).splitlines())
    mesh: Any = trimesh.load(BytesIO(data), kind, force="mesh", process=False, skip_materials=True)
    if len(mesh.triangles) < (count := _count_of_faces(data)):
        raise ValueError(f"only {len(mesh.triangles):,} of its {count:,} faces are whole")
    return np.array(mesh.triangles)


def _read_collada(data: bytes) -> np.ndarray:
    """As ROS reads it: in the file's unit, whichever axis it calls up. Only its looks may be broken."""
    from collada import Collada

    if unread := re.search(rb"<(ph|instance_controller)[\s>]", data):
        raise ValueError(f"<{unread[1].decode()}> is not supported. Export it as plain triangles")
    document, parts = Collada(BytesIO(_LOOKS.sub(b"", data))), []
    for primitive in (each for geometry in document.scene.objects("geometry") for each in geometry.primitives()):
        faces = primitive.triangleset() if hasattr(primitive, "triangleset") else primitive
        if faces.vertex_index is not None and faces.vertex_index.shape[-1:] == (3,):
            parts.append(faces.vertex[faces.vertex_index])
    return np.concatenate([np.empty((0, 3, 3)), *parts]) * (document.assetInfo.unitmeter or 1.0)
