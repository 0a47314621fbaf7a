import shutil
from pathlib import Path

import pytest

from drccp_safety_filter.spec.files.yaml_document import as_yaml, read_document

ROOT = Path(__file__).resolve().parents[2]
CONFIG = ROOT / "config"
DATA = ROOT / "test" / "data"
CASES = DATA / "cases"
BASE = CONFIG / "base.yaml"
LOOK_AHEAD = DATA / "look_ahead.yaml"
ACC, DIFF_DRIVE, CART = CONFIG / "acc.yaml", CONFIG / "diff_drive.yaml", DATA / "cart.yaml"


def write_variant(folder, original, *replacements):
    """`replacements` alternate between old and new text."""
    text = original.read_text(encoding="utf-8")
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text, f"{old!r} is not in {original.name}"
        text = text.replace(old, new, 1)
    for companion in original.parent.iterdir():
        if companion.is_file() and companion.stem in text and not (folder / companion.name).exists():
            shutil.copy(companion, folder)
    path = folder / original.name
    path.write_text(text, encoding="utf-8")
    return path


def recording(name):
    """Other people's data, which the repository does not hold: see docs/results/data.md."""
    folder = ROOT.parent / "shared" / "data"
    path = folder / name
    if not folder.exists():
        pytest.skip("there are no recordings in ../shared/data")
    assert path.exists(), f"the recording {name} is missing from {folder}"
    return path


def with_integer_command(path, field="data"):
    """Rewrites a file of one input, so that its command is an Int32."""
    data = read_document(path).data
    command = data["ros"]["command"]
    command |= {"type": "std_msgs/msg/Int32", "fields": dict.fromkeys(command["fields"], field)}
    for limits in data["inputs"].values():
        limits |= {"fallback": "-1"} if limits.get("fallback") == "-0.5" and field == "data" else {}
    path.write_text(as_yaml(data))
    return path
