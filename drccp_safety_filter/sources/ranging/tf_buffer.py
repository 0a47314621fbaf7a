"""tf: where each frame is in its parent, and was."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from operator import sub
from typing import Any

import numpy as np

from ...geometry.transforms import FramePose, Numbers, difference, pose_matrix
from ...messages.fields import stamp_of
from ...messages.message_types import TF, TF_STATIC
from ...spec.errors import suggest
from ..source import SAME_MOMENT

_MOST_FRAMES, _MOST_SAMPLES, _FEW, _DEEPEST = 2000, 2000, 10, 100
_LONGEST_PAUSE = 2.0  # seconds between two transforms of a link that stands still


class Unplaced(Exception):
    """tf does not give this transform, for the reason given."""


class NotYet(Unplaced):
    """It may once the next transform has come."""


def frame_name(text: str) -> str:
    return text.removeprefix("/")


class _Moving:
    """A link on the topic for those that move. Only one that `is_used` keeps a long history."""

    def __init__(self, parent: str, child: str) -> None:
        self.parent, self._name = parent, f"the transform from {parent} to {child}"
        self.times: list[float] = []
        self.samples: list[Numbers] = []
        self.is_used = self._has_moved = False
        self._lateness = 0.0

    def add(self, time: float, numbers: Numbers, now: float) -> None:
        times, samples = self.times, self.samples
        while times and times[-1] > max(time, now + SAME_MOMENT):  # from the future, and now contradicted
            del times[-1], samples[-1]
        self._has_moved |= bool(samples) and max(map(abs, map(sub, numbers, samples[-1]))) > 1e-9
        self._lateness += (min(max(now - time, 0.0), _LONGEST_PAUSE) - self._lateness) / min(len(times) + 1, _FEW)
        index = bisect_left(times, time)
        span = slice(index, index + (times[index : index + 1] == [time]))
        times[span], samples[span] = [time], [numbers]
        if len(times) > (most := _MOST_SAMPLES if self.is_used else 2 * _FEW):
            del times[: most // 2], samples[: most // 2]

    def is_fixed(self, timeout: float) -> bool:
        """A joint that has stood still may start to move. So this is only a link that cannot be waited for."""
        times = self.times[-_FEW:]
        interval = (times[-1] - times[0]) / max(len(times) - 1, 1)
        is_still = len(times) > 1 and self.samples[-1] == self.samples[-2]
        return is_still and interval + self._lateness > timeout * (1 if self._has_moved else 0.5)

    def at(self, time: float, timeout: float, takes_newest: bool) -> np.ndarray:
        times, samples, self.is_used = self.times, self.samples, True
        index = bisect_left(times, time)
        if 0 < index < len(times):
            before, after = np.array(samples[index - 1 : index + 1])
            gap = times[index] - times[index - 1]
            if gap > max(timeout, _LONGEST_PAUSE) and not (before == after).all():
                raise Unplaced(f"{self._name} has a gap at the message's stamp")
            after[3:] *= math.copysign(1.0, before[3:] @ after[3:])
            return pose_matrix(before + (time - times[index - 1]) / gap * (after - before))
        end, inner = (-1, -min(2, len(times))) if index else (0, min(1, len(times) - 1))
        beyond, pause = abs(time - times[end]), abs(times[end] - times[inner])
        is_still = self.is_fixed(timeout) if index else pause > 0 and samples[end] == samples[inner]
        if beyond > max(timeout, min(2 * pause, _LONGEST_PAUSE) * is_still):
            raise NotYet(f"{self._name} is over {timeout:g} s {'older' if index else 'newer'} than the message")
        if not (is_still or takes_newest or beyond <= SAME_MOMENT):
            raise NotYet(f"{self._name} has not come for the message's stamp")
        return pose_matrix(samples[end])


class TfBuffer:
    """Once the robot's own namespace has given a transform, those on the global topics are another robot's."""

    def __init__(self) -> None:
        self.absence = ""  # why no transform can come
        self.listeners: list[Callable[[float], None]] = []
        self._static: dict[str, tuple[str, np.ndarray]] = {}
        self._moving: dict[str, _Moving] = {}
        self._has_own = False

    def forget(self) -> None:
        """A static transform survives a clock jump: it is not sent again."""
        self._moving.clear()

    def receive(self, message: Any, now: float, is_static: bool, is_own: bool = False) -> None:
        if is_own != self._has_own:
            if self._has_own:
                return
            self._has_own, self._static, self._moving = True, {}, {}
        for each in message.transforms:
            parent, child = frame_name(each.header.frame_id), frame_name(each.child_frame_id)
            place, turn = each.transform.translation, each.transform.rotation
            numbers = (place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w)
            is_sound = math.isfinite(sum(numbers)) and abs(math.hypot(*numbers[3:]) - 1) < 0.1 and parent != child
            links = self._static if is_static else self._moving
            if not is_sound or (len(links) >= _MOST_FRAMES and child not in links):
                continue
            if is_static:
                self._static[child] = parent, pose_matrix(numbers)
                continue
            if child not in self._moving or self._moving[child].parent != parent:
                self._moving[child] = _Moving(parent, child)
            self._moving[child].add(stamp_of(each) or now, numbers, now)
        for listener in self.listeners:
            listener(now)

    @property
    def known(self) -> list[str]:
        parents = [parent for parent, _ in self._static.values()] + [link.parent for link in self._moving.values()]
        return sorted({*self._static, *self._moving, *parents})

    def joins(self, robot: str, frame: str) -> bool:
        return not set(self._ancestry(frame)).isdisjoint(self._ancestry(robot))

    def is_on(self, robot: str, frame: str) -> bool:
        """Whether the frame moves with the robot: it lies below it, or below a frame to which the robot is fixed."""
        ours = self._ancestry(robot)
        top = next((name for name in ours if name in self._moving), robot)
        return top in self._ancestry(frame)

    def path(self, robot: str, frame: str, time: float, timeout: float, takes_newest: bool = False) -> FramePose:
        """A frame's pose in the robot's. Raises Unplaced."""
        theirs, ours = self._ancestry(frame), self._ancestry(robot)
        common = next((name for name in theirs if name in ours), None)
        if common is None:
            missing = frame if frame not in self.known else robot
            hint = suggest(missing, self.known) if self.known else self.absence or "No transform has come"
            raise NotYet(f"tf does not join its frame '{frame}' to '{robot}'. {hint.replace('Valid here', 'Known')}")
        poses, chains = [np.eye(4), np.eye(4)], [names[: names.index(common)] for names in (theirs, ours)]
        for side, chain in enumerate(chains):
            for child in chain:
                poses[side] = self._link(child, time, timeout, takes_newest) @ poses[side]
        pose = np.linalg.solve(poses[1], poses[0]) if chains[1] else poses[0]
        return FramePose(pose, self._moving.keys().isdisjoint(chains[0] + chains[1]), not chains[0])

    def newest(self, robot: str, frame: str, timeout: float) -> float:
        """The last time for which every link between two frames that may be moving has come."""
        names = {*self._ancestry(frame)} ^ {*self._ancestry(robot)}
        links = [self._moving[name] for name in names if name in self._moving]
        return min((link.times[-1] for link in links if not link.is_fixed(timeout)), default=math.inf)

    def disputes(self, frame: str) -> Iterator[str]:
        """Links above this frame that both topics give, and differently."""
        for child in self._ancestry(frame):
            if child in self._static and child in self._moving:
                (parent, pose), link = self._static[child], self._moving[child]
                if parent != link.parent or max(difference(pose, pose_matrix(link.samples[-1]))) > 0.01:
                    yield f"{TF} and {TF_STATIC} disagree about {child}; {TF} is believed"

    def _link(self, child: str, time: float, timeout: float, takes_newest: bool) -> np.ndarray:
        link = self._moving.get(child)
        return link.at(time, timeout, takes_newest) if link else self._static[child][1]

    def _ancestry(self, frame: str) -> list[str]:
        """It, and all above it."""
        names = [frame]
        while len(names) < _DEEPEST and (names[-1] in self._moving or names[-1] in self._static):
            names.append(self._moving[names[-1]].parent if names[-1] in self._moving else self._static[names[-1]][0])
        return names
