"""What the model monitor has found, for `~/estimates` and the diagnostics."""

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from ...runtime.report.health import Health
from ..io import qos
from ..io.messages import labelled_array

_OF_A_PARAMETER = ("estimate", "used", "lowest", "highest")


class EstimatesPublisher:
    def __init__(self, node: Node, health: Health) -> None:
        self._health, self._fits = health, 0
        self._labels = [f"{kind} {name}" for kind in _OF_A_PARAMETER for name in health.estimated_parameters]
        self._labels += [f"braking {name}" for name in health.estimated_brakes]
        self._message = labelled_array(self._labels)
        self._publisher = (
            node.create_publisher(Float64MultiArray, "~/estimates", qos.RELIABLE) if self._labels else None
        )

    def publish(self) -> None:
        """If they are new."""
        is_new, self._fits = self._health.fits != self._fits, self._health.fits
        if is_new and self._publisher and self._publisher.get_subscription_count():
            self._message.data = self._health.estimates()
            self._publisher.publish(self._message)

    def values(self) -> dict[str, str]:
        figures = zip(self._labels, self._health.estimates(), strict=True)
        return {label: f"{figure:.3g}" for label, figure in figures}
