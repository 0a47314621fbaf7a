import os
from glob import glob

from setuptools import find_packages, setup

PACKAGE = "drccp_safety_filter"
# Left by `make setup`. colcon installs the programs for its own Python, and they start anew under this one.
INTERPRETER = glob(".venv/interpreter") if os.environ.get("COLCON") else []
MESSAGES = ("std", "geometry", "nav", "sensor", "diagnostic", "visualization", "lifecycle")
# For xacro files and meshes. A URDF of boxes, spheres and cylinders needs none of them.
ARM = ["pycollada>=0.7.2", "trimesh>=4.2", "vhacdx>=0.0.8", "xacro>=2.1"]

setup(
    name=PACKAGE,
    version="0.1.0",
    description="A safety filter built on distributionally robust control barrier functions",
    license="Apache-2.0",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml", *INTERPRETER]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
    ],
    python_requires=">=3.10",
    # The bounds admit the NumPy of every ROS distribution since Humble: replacing it breaks cv_bridge.
    install_requires=[
        "clarabel>=0.6",
        "cvxpy>=1.4",
        "ecos>=2.0.12; platform_machine == 'x86_64' and python_version < '3.13'",  # it has no other wheels
        "joblib>=1.3",
        "matplotlib>=3.7",
        "mcap>=1.2.1",
        "numba>=0.57,!=0.58.0,<0.69",  # 0.58.0 installs beside NumPy 1.21 and then refuses it
        "numpy>=1.21.5",
        "osqp>=0.6.3",
        "pillow>=10.3",
        "pydantic>=2.5",
        "PyYAML>=5.4.1",
        "rich>=13",
        "rosbags>=0.11.9",
        "scipy>=1.8",
        "sympy>=1.12",
    ],
    extras_require={
        # Community wheels of ROS 2, for x86-64 machines on which none is installed.
        "ros": ["ros-rclpy", "ros-rmw-fastrtps-cpp", "ros-std-srvs", *(f"ros-{name}-msgs" for name in MESSAGES)],
        "arm": ARM,
        # An independent judge of an arm's kinematics and distances. It needs NumPy 2, which no ROS distribution has.
        "judge": ["pin>=4.1"],
        # Jazzy's launch_testing plugin does not load under pytest 9.
        "test": ["pytest>=7,<9", "pytest-xdist", "jsonschema", *ARM],
        "lint": ["mypy>=2.5,<2.6", "ruff>=0.17,<0.18", "types-PyYAML"],
        "bench": ["cbfpy[elastiqp]", "ir-sim>=2.12", "mink>=1.3", "mujoco>=3.2", "pin>=4.1", *ARM],
    },
    entry_points={
        "console_scripts": [
            f"drccp = {PACKAGE}.cli.main:main",
            f"safety_filter = {PACKAGE}.ros.executables:safety_filter",
            f"sim_vehicle = {PACKAGE}.ros.executables:sim_vehicle",
        ]
    },
)
