"""The node's side of the flight recorder: raw messages, the service, and the log."""

import json
import math
import time
from array import array
from collections.abc import Callable
from concurrent.futures import Future as Outcome
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.serialization import serialize_message
from rclpy.task import Future
from sensor_msgs.msg import PointCloud2, PointField
from std_srvs.srv import Trigger

from ..logs.incident.folder import Channel, Record
from ..logs.incident.recorder import Recorder
from ..messages.message_types import TF, TF_STATIC, TF_TYPE
from ..messages.observation import Blind
from ..messages.plain_messages import CloudFields
from ..messages.point_cloud import coordinates
from ..runtime.decision import Decision
from ..runtime.events import Message, Transforms
from ..runtime.pipeline import Pipeline
from ..runtime.topics import Role
from ..spec.profiles import PROFILE_KEY
from .io.messages import definition_of
from .parameters import clock_of

_MOST_POINTS = 1600  # of a cloud that is kept; a tick has all that the filter took from it
_MOST_CELLS = 2_000_000  # of a mask
_PAUSE = 0.003  # seconds from a tick until it is encoded: its receiver has had the core, and the next is far off


class NodeRecorder:
    def __init__(
        self, node: Node, pipeline: Pipeline, attachments: dict[str, bytes], on_error: Callable[[], None]
    ) -> None:
        """`on_error` is called inside an exception."""
        self._now, self._on_error = clock_of(node), on_error
        self._node, self._events = node, list[Message | Transforms]()
        self._topics = {topic.key: topic for topic in pipeline.topics if topic.key != PROFILE_KEY}  # a tick has that
        names = {topic.name: node.resolve_topic_name(topic.name) for topic in self._topics.values()}
        # A topic that the file lists twice is recorded once.
        first = {topic.name: topic.key for topic in reversed(self._topics.values())}
        self._channels = {
            key: Channel(names[name], self._topics[key].type, definition_of(self._topics[key].type))
            for name, key in first.items()
        }
        names |= {name: node.resolve_topic_name(name) for name in (TF, TF_STATIC)}
        details = {"namespace": node.get_namespace(), "topics": json.dumps(names)}
        self._recorder, self._names = Recorder(pipeline, attachments, details), names
        self._answers: list[tuple[Outcome[Path], Future]] = []
        pipeline.on_message = self._keep
        node.create_service(Trigger, "~/save_incident", self._save, callback_group=ReentrantCallbackGroup())
        pause = min(_PAUSE, pipeline.program.spec.period / 3)
        self._timer = node.create_timer(pause, self.catch_up, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._is_waiting = True

    def note(self, decision: Decision, now: float) -> None:
        """Each tick is encoded soon, since a backlog would hold up a command."""
        self._recorder.note(decision, now)
        if not self._is_waiting:
            self._is_waiting = True
            self._timer.reset()

    def catch_up(self) -> None:
        """Call ten times a second, for while there are no ticks."""
        self._timer.cancel()
        self._is_waiting = False
        try:
            self._update()
        except Exception:
            self._on_error()

    def _update(self) -> None:
        events, self._events = self._events, []
        for event in events:
            self._record_transforms(event) if isinstance(event, Transforms) else self._record(event)
        if path := self._recorder.update(self._now() * 1e-9, time.monotonic()):
            self._node.get_logger().info(f"Saved an incident. To see what happened: drccp explain {path}")
        for outcome, answer in [each for each in self._answers if each[0].done()]:
            self._answers.remove((outcome, answer))
            answer.set_result(None)

    def warnings(self) -> list[str]:
        return self._recorder.warnings(time.monotonic())

    def close(self) -> None:
        self.catch_up()
        self._recorder.close(self._now() * 1e-9, time.monotonic())

    async def _save(self, _: Any, response: Any) -> Any:
        """It answers once the file is whole."""
        outcome, answer = self._recorder.request(), Future()
        self._answers.append((outcome, answer))
        await answer
        error = outcome.exception()
        response.success, response.message = error is None, str(error or outcome.result())
        return response

    def _keep(self, event: Message | Transforms) -> None:
        """It is on the way of a command, so all work is put off, but for letting go of a large cloud."""
        if isinstance(event.message, PointCloud2):
            event = event._replace(message=_thinned(event.message))
        self._events.append(event)

    def _record_transforms(self, event: Transforms) -> None:
        name = TF_STATIC if event.is_static else TF
        channel = Channel(self._names[name] if event.is_own else f"/{name}", TF_TYPE, definition_of(TF_TYPE))
        record = Record(event.time, channel, serialize_message(event.message))
        if event.is_static:
            self._recorder.add_for_good(record, tuple(each.child_frame_id for each in event.message.transforms))
        else:
            self._recorder.add(record)

    def _record(self, event: Message) -> None:
        if event.key not in self._channels or (message := event.message) is None:
            return
        topic, channel = self._topics[event.key], self._channels[event.key]
        if hasattr(message, "info") and len(getattr(message, "data", ())) > _MOST_CELLS:
            self._recorder.leave_out(channel.topic)
        elif topic.role in (Role.LOCK, Role.SETTING) and not topic.is_repeated:
            polygon_id = getattr(getattr(message, "polygon", None), "id", None)
            self._recorder.add_for_good(Record(event.time, channel, serialize_message(message)), polygon_id)
        else:
            self._recorder.add(Record(event.time, channel, serialize_message(message)))


def _thinned(cloud: Any) -> Any:
    """With every so many rows and columns, and only x, y and z. None for a large one that cannot be read."""
    if len(cloud.data) <= 16 * _MOST_POINTS:
        return cloud
    try:
        views = coordinates(cloud)
    except Blind:
        return None
    excess, is_an_image = views[0].size / _MOST_POINTS, min(views[0].shape) > 1
    step = math.ceil(math.sqrt(excess) if is_an_image else excess)
    with np.errstate(all="ignore"):
        fields = CloudFields.of(np.stack([view[::step, ::step] for view in views], axis=-1))._asdict()
    fields |= {"data": array("B", fields["data"]), "fields": [PointField(**vars(each)) for each in fields["fields"]]}
    return PointCloud2(header=cloud.header, **fields)
