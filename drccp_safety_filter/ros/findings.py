"""What the watch has found, for `~/estimates` and the diagnostics."""

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from ..runtime.supervisor import Supervisor
from ..runtime.watch import Watch
from . import qos
from .messages import labelled_array

_OF_A_WEIGHT = ("estimate", "used", "lowest", "highest")


class Findings:
    def __init__(self, node: Node, supervisor: Supervisor, watch: Watch) -> None:
        self._supervisor, self._watch = supervisor, watch
        weights = supervisor.core.spec.perturbations if watch.weights else ()
        self._labels = [f"{kind} {name}" for kind in _OF_A_WEIGHT for name in weights]
        self._labels += [f"braking {name}" for name in watch.braking.names]
        self._message = labelled_array(self._labels)
        self._publisher = (
            node.create_publisher(Float64MultiArray, "~/estimates", qos.RELIABLE) if self._labels else None
        )

    def publish(self) -> None:
        if self._publisher and self._publisher.get_subscription_count():
            self._message.data = self._watch.figures(self._supervisor.core)
            self._publisher.publish(self._message)

    def values(self) -> dict[str, str]:
        figures = zip(self._labels, self._watch.figures(self._supervisor.core), strict=True)
        return {label: f"{figure:.3g}" for label, figure in figures}
