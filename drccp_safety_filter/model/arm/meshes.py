"""Triangles from STL, DAE and OBJ files. Only this and the splitting need the extra `arm`."""

import logging
from collections.abc import Iterable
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
        data = mesh_bytes(path)
        is_binary = (len(data) - _STL_HEADER) == _STL_TRIANGLE * int.from_bytes(data[80:_STL_HEADER], "little")
        count += len(data) // _STL_TRIANGLE if is_binary else data.count(b"endfacet") + data.count(b"\nf ")
        _refuse_beyond_the_limit(path, count)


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
    from io import BytesIO

    data = BytesIO(mesh_bytes(path))
    try:
        if kind == "dae":
            return _read_collada(data)
        import trimesh

        logging.getLogger("trimesh").setLevel(logging.ERROR)
        mesh: Any = trimesh.load(data, kind, force="mesh", process=False, skip_materials=True)
        return np.array(mesh.triangles)
    except ImportError as error:
        raise config_error(path, f"needs the package {error.name}. {INSTALL_HINT}") from None
    except Exception as error:  # a damaged file can fail anywhere in the library
        raise config_error(path, f"cannot be read as {kind.upper()}: {str(error)[:200]}") from None


def _read_collada(data: object) -> np.ndarray:
    """As ROS reads it: in the file's unit, whichever axis it calls up. Its textures need not exist."""
    from collada import Collada
    from collada.common import DaeBrokenRefError, DaeUnsupportedError

    document, parts = Collada(data, ignore=[DaeUnsupportedError, DaeBrokenRefError]), []
    for primitive in (each for geometry in document.scene.objects("geometry") for each in geometry.primitives()):
        faces = primitive.triangleset() if hasattr(primitive, "triangleset") else primitive
        if faces.vertex_index is not None and faces.vertex_index.shape[-1:] == (3,):
            parts.append(faces.vertex[faces.vertex_index])
    lost = [error for error in document.errors if "geometry" in str(error).lower()]
    if lost:
        raise ValueError(lost[0])
    return np.concatenate([np.empty((0, 3, 3)), *parts]) * (document.assetInfo.unitmeter or 1.0)
