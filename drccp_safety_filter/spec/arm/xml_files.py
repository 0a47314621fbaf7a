"""Reading XML within limits, and expanding a xacro file in a process of its own."""

import json
import subprocess
import sys
from collections.abc import Mapping
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from .. import size_limits
from ..errors import config_error
from ..files.text import read_text

INSTALL_HINT = "Install it with: pip install 'drccp_safety_filter[arm]'"
_XACRO = "xacro:"


def parse_xml(text: str, origin: object) -> Element:
    """The element `robot`. Each element has its line as the attribute " line". Raises ConfigError."""
    if len(text) > size_limits.XML_BYTES:
        raise config_error(origin, f"is larger than the limit of {size_limits.XML_BYTES // 1_000_000} MB")
    parser, builder, depth = expat.ParserCreate("utf-8"), TreeBuilder(), 0

    def refuse(cause: str) -> None:
        raise config_error(origin, cause, line=parser.CurrentLineNumber)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > size_limits.XML_DEPTH:
            refuse(f"is nested deeper than the limit of {size_limits.XML_DEPTH}")
        if tag.startswith(_XACRO):
            refuse("has xacro in it. That runs code, so it is expanded only in a file whose name ends in .xacro")
        builder.start(tag, attributes | {" line": str(parser.CurrentLineNumber)})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def declared(*_: Any) -> None:
        refuse("declares an XML entity, which could expand to any size")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, declared
    try:
        parser.Parse(text.strip("\ufeff \t\n").encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise config_error(origin, f"is not valid XML: {expat.ErrorString(error.code)}", line=error.lineno) from None
    if (root := builder.close()).tag != "robot":
        raise config_error(origin, f"has <{root.tag}> at its top, expected <robot>")
    return root


def read_xml(path: Path, arguments: Mapping[str, str], packages: Mapping[str, Path]) -> Element:
    """Raises ConfigError."""
    text = read_text(path, size_limits.XML_BYTES)
    if path.suffix.lower() == ".xacro":
        request = json.dumps([str(path), dict(arguments), {name: str(each) for name, each in packages.items()}])
        text = _expanded(path, request, text)
    return parse_xml(text, path)


@lru_cache(maxsize=4)
def _expanded(path: Path, request: str, text: str) -> str:
    """The text is only a part of the key."""
    if find_spec("xacro") is None:
        raise config_error(path, f"needs the package xacro. {INSTALL_HINT}")
    command, seconds = [sys.executable, "-m", f"{__package__}.xacro_process", request], size_limits.XACRO_SECONDS
    try:
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        raise config_error(path, f"xacro did not finish within the limit of {seconds} s") from None
    if done.returncode:
        cause = (done.stderr.strip().splitlines() or ["it ended without a word"])[-1][:500]
        raise config_error(path, f"xacro failed: {cause}. Does it need `arguments`, or `packages`?")
    return done.stdout
