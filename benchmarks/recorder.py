"""What the recorder costs the real node: `python -m benchmarks.recorder [SECONDS]`. Leave the computer otherwise idle.

Two nodes with the shipped base take turns, one with the recorder and one without. An incident is saved every 5 s.
"""

import sys
import tempfile
import time
from array import array
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import rclpy
from sensor_msgs.msg import PointCloud2, PointField
from std_srvs.srv import Trigger

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.logs.incident.checking import decide_again
from drccp_safety_filter.logs.incident.reading import read_incident
from drccp_safety_filter.messages.fields import set_stamp
from drccp_safety_filter.ros.processes import isolate, node_command
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.spec.files.yaml_document import as_yaml, read_document

from .base_node import BaseLink, in_the_corridor
from .node import linked

_SAVED_EVERY, _HEIGHT = 5.0, 0.4  # seconds; and metres of the camera above the floor
_CAMERA = {"topic": "points", "height": [0.05, 0.9], "mount": {"z": _HEIGHT, "optical": True}, "timeout": 2}


def depth_image(rng: np.random.Generator) -> PointCloud2:
    """640 by 480, of the corridor's floor and walls."""
    right, down = np.meshgrid(np.linspace(-0.7, 0.7, 640), np.linspace(-0.5, 0.5, 480))
    depth = 1 / np.max([right / 0.6, -right / 0.9, down / _HEIGHT, np.full_like(down, 1 / 8)], axis=0)
    depth += rng.normal(0, 0.003, depth.shape)
    points = np.stack([right * depth, down * depth, depth, 0 * depth], axis=-1).astype(np.float32)
    fields = [PointField(name=name, offset=4 * index, datatype=7, count=1) for index, name in enumerate("xyz")]
    return PointCloud2(
        height=480, width=640, point_step=16, row_step=16 * 640, fields=fields, data=array("B", points.tobytes())
    )


class RecordedLink(BaseLink):
    def connect(self) -> None:
        super().connect()
        self.camera = self.node.create_publisher(PointCloud2, "points", 1)
        self.saver = self.node.create_client(Trigger, "safety_filter/save_incident")
        self.door, self.then, self.trips = 6.0, time.monotonic(), list[tuple[float, bool, bool]]()

    def take_a_turn(self, cloud: PointCloud2 | None, rng: np.random.Generator, incidents: Path) -> None:
        elapsed, self.then = time.monotonic() - self.then, time.monotonic()
        self.travelled += self.last.linear.x * elapsed
        self.door += 6 * (self.door - self.travelled < 0.45)
        ranges = in_the_corridor(self.door - self.travelled)
        self.send_state(ranges + rng.normal(0, 0.01, len(ranges)))
        if cloud:
            set_stamp(cloud.header, time.time_ns())
            self.camera.publish(cloud)
        trip = self.round_trip(1.2, pause=0.035 if cloud else 0.012)
        self.trips.append((trip, any(incidents.glob(".*.partial")), self.last.linear.x > 0))


def compare(folder: Path, has_camera: bool, seconds: float) -> list[list[str]]:
    rng, data, incidents = (
        np.random.default_rng(0),
        read_document(config_folder() / "base.yaml").data,
        folder / "incidents",
    )
    cloud, links = depth_image(rng) if has_camera else None, []
    with ExitStack() as stack:
        for name, recorder in (("plain", False), ("recording", True)):
            ros = data["ros"] | {"recorder": recorder, "clouds": [_CAMERA] * has_camera}
            (path := folder / f"{name}.yaml").write_text(as_yaml({"format": 1, "base": data["base"], "ros": ros}))
            command = node_command("safety_filter", name, {"config": path})
            links.append(stack.enter_context(linked(name, command, folder, RecordedLink)))
        began = saved = time.monotonic()
        while (now := time.monotonic()) < began + seconds:
            for link in links:
                link.take_a_turn(cloud, rng, incidents)
            if now - saved > _SAVED_EVERY:
                saved, _ = now, links[1].saver.call_async(Trigger.Request())
        while not any(incidents.glob("*.mcap")):  # a short run may have lost its requests, or still be saving
            links[1].saver.call_async(Trigger.Request())
            links[1].spin(0.3)
            if time.monotonic() > began + seconds + 60:
                raise TimeoutError("no incident was saved")
        memories = [link.memory("VmHWM") for link in links]
    rows, sensors = [], "Lidar and camera" if has_camera else "Lidar"
    for name, link, memory in zip(("Off", "On"), links, memories, strict=True):
        trips, is_saving, has_moved = np.array(link.trips).T
        kinds = has_moved > 0, has_moved * is_saving > 0  # a fallback, as for a lost cloud, is quicker
        figures = [
            "{:.2f}, {:.2f}".format(*1e3 * np.percentile(trips[kind], [50, 99])) if kind.any() else "" for kind in kinds
        ]
        rows.append([sensors * (name == "Off"), name, *figures, f"{memory:.0f}", f"{has_moved.mean():.0%}"])
    last = read_incident(max(incidents.glob("*.mcap")))
    agreement, size = decide_again(last, last.program()), last.path.stat().st_size / 1e6
    print(f"{sensors}: the last incident has {size:.1f} MB and {last.ticks[-1].time - last.ticks[0].time:.1f} s;")
    print(f"{agreement}; {is_saving.sum():.0f} of {len(trips)} round trips fell in a saving.", flush=True)
    return rows


def main(seconds: float) -> None:
    isolate()
    rclpy.init()
    rows = []
    for has_camera in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            rows += compare(Path(folder), has_camera, seconds)
    header = ["Sensors", "Recorder", "Round trip, ms: median, 99%", "While it saves", "Most MB", "Commands that moved"]
    print(markdown_table(header, rows))
    rclpy.shutdown()


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 90.0)
