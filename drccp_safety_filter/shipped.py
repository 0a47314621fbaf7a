"""Private. Where the example files are, in a checkout, a wheel or a colcon workspace."""

from pathlib import Path

EXAMPLE_MAP = "example"  # as a `map`, the shipped room


def config_folder() -> Path:
    package = Path(__file__).resolve().parent
    if (package.parent / "package.xml").is_file():
        return package.parent / "config"
    for prefix in package.parents:
        if (folder := prefix / "share" / package.name / "config").is_dir():
            return folder
    raise FileNotFoundError(f"the example files are not installed under share/{package.name}")
