"""Wiring under which the filter could never see what it needs."""

from ..model.model import Model
from ..spec.filter_file import FilterSpec


def check_sources(spec: FilterSpec, model: Model) -> None:
    """Raises ConfigError."""
    if spec.ros is None:
        raise spec.error(("ros",), "is required here: it says which topics carry the state and the commands")
    bound = {name for source in spec.ros.state for name in source.fields}
    unbound = [name for name in spec.states if name in model.needed and name not in bound]
    if unbound:
        raise spec.error(("ros", "state"), f"no source gives {', '.join(unbound)}, which a barrier or goal reads")
    if model.rows_per_point and not spec.ros.sensors:
        raise spec.error(("ros", "scans"), "is required, because a barrier reads the points; or clouds, or ranges")
    for key in () if model.rows_per_point else spec.ros.sensors:
        raise spec.error(key[:2], f"no barrier reads the points, so the {key[1]} would be ignored")
