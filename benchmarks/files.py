"""The filter files that are timed."""

from pathlib import Path

import numpy as np

from drccp_safety_filter.shipped import config_folder

ACC, DIFF_DRIVE = config_folder() / "acc.yaml", config_folder() / "diff_drive.yaml"
LOOK_AHEAD = Path(__file__).resolve().parents[1] / "test" / "data" / "look_ahead.yaml"


def cruise_with_samples(count: int, folder: Path) -> Path:
    """The cruise file, with more draws from the distribution of its own ten."""
    if count == 10:
        return ACC
    samples = np.clip(np.random.default_rng(count).normal(-1, 1 / 3, (count, 3)), -2, 2)
    np.savetxt(folder / f"{count}.csv", samples, delimiter=",")
    path = folder / f"acc_{count}.yaml"
    path.write_text(ACC.read_text().replace("acc_samples.yaml", f"{count}.csv"))
    return path
