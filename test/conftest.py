import gc
import logging
import os
import sys
from collections import Counter
from importlib.util import find_spec

# Before NumPy loads. The workers share the cores already, and idle threads of BLAS would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from drccp_safety_filter.ros.availability import has_ros
from drccp_safety_filter.ros.processes import isolate

pytest.register_assert_rewrite("support")
isolate()


def pytest_configure(config):
    config.addinivalue_line("markers", "ros: needs rclpy")
    config.addinivalue_line("markers", "raises_inside: an exception is injected into a guard")
    config.addinivalue_line("markers", "long: left to `make test-long`")
    config.addinivalue_line("markers", "repeated(every): all but every so many of its cases are `long`")
    if not all(map(find_spec, ("numba", "pydantic_core", "rosbags"))):
        raise pytest.UsageError(
            f"{sys.executable} lacks the dependencies. After `make setup`, use the Python that has them: "
            f"{config.rootpath}/.venv/bin/python -m colcon test"
        )
    if os.environ.get("DRCCP_REQUIRE_ROS") and not has_ros():
        raise pytest.UsageError("DRCCP_REQUIRE_ROS is set, but rclpy is not installed")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in items:
        if repeated := item.get_closest_marker("repeated"):
            if cases[item.function] % repeated.kwargs["every"]:
                item.add_marker(pytest.mark.long)
            cases[item.function] += 1


def pytest_collection_finish():
    """All that is loaded by now stays, and to search it for garbage takes a tenth of the time."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and not has_ros():
        pytest.skip("rclpy is not installed")


@pytest.fixture(autouse=True)
def no_hidden_exception(request, caplog):
    """A guard falls back on one, which a test could take for the fallback that it expects."""
    yield
    hidden = [each for each in caplog.get_records("call") if each.getMessage().startswith("Unexpected exception")]
    if hidden and not request.node.get_closest_marker("raises_inside"):
        pytest.fail(logging.Formatter().format(hidden[0]))


@pytest.fixture(autouse=True)
def plots_without_axes(request, monkeypatch):
    """Axes take longer to place and draw than all else. The tests of the manual and of `simulate` make whole plots."""
    if "matplotlib.figure" in sys.modules and request.path.name not in ("test_docs.py", "test_simulate.py"):
        monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)
        monkeypatch.setattr("matplotlib.axis.Axis.draw", lambda *_: None)


@pytest.fixture
def variant(tmp_path):
    """Writes a copy of a file with pieces of text replaced, and returns its path."""
    from support.files import write_variant

    return lambda original, *replacements: write_variant(tmp_path, original, *replacements)
