"""All that compiled code knows of an arm, and of its state in one tick."""

from typing import NamedTuple

from ...native.jit import IntegerMatrix, Integers, Matrix, Vector
from .chain import Chain
from .shapes import Shapes

# What is guarded. Their names are those of an arm's barriers.
JOINT_LIMITS, SELF, OBSTACLES, CLOUD = range(4)
BODY, OTHER, KIND = range(3)  # columns of `pairs`. The other of a pair with the cloud is -1
LOWEST, HIGHEST, TOP_SPEED, BRAKING, LAG = range(5)  # rows of `limits`
# Rows of `joints`. The positions: as measured; and when the next command acts, if the arm is as quick as can be, or as
# slow as its file allows. The speeds: of that slow arm then, and when it was measured; the last that was sent; and how
# fast the driver's target moves.
MEASURED, QUICK, SLOW, SLOW_SPEED, FIRST_SPEED, SENT_SPEED, TARGET_SPEED, JOINT_ROWS = range(8)


class ArmTables(NamedTuple):
    """Under one profile. Lengths are in metres, and angles in radians."""

    chain: Chain
    shapes: Shapes  # the bodies: links, obstacles and held objects
    pairs: IntegerMatrix
    levers: Matrix  # [pair, frame]: the most that its joint moves the body against the other, for each unit; or 0
    body_levers: Matrix  # [body, frame]: likewise, against the root
    turns: Vector  # by frame: how much its joint bends a path, for each unit; 0 if it slides
    own: Integers  # the bodies that are the arm, or are held by it
    limits: Matrix  # a column for each commanded joint
    margin: float
    period: float
    is_by_position: bool


class ArmState(NamedTuple):
    joints: Matrix  # a column for each state, the commanded ones first
    elapsed: float  # the seconds since the last command, by which the next may differ from it
    gains: Matrix  # the lowest and the highest error of each commanded joint's gain
    cloud: Shapes  # in the root's frame: blocks of points, whose parts are the points
