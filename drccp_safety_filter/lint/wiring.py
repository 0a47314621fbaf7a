"""Wiring under which the filter could never see what it needs."""

from ..model.model import Model
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import Objects
from ..spec.sections.sensors import Sensor


def check_sources(spec: FilterSpec, model: Model) -> None:
    """Raises ConfigError."""
    if spec.ros is None:
        raise spec.error(("ros",), "is required here: it says which topics carry the state and the commands")
    bound = {name for source in spec.ros.state for name in source.fields}
    unbound = [name for name in spec.states if name in model.needed and name not in bound]
    if unbound:
        raise spec.error(
            ("ros", "state"),
            f"no source gives {', '.join(unbound)}, which a barrier or goal reads"
            + ", or `idle` or `fallback`" * bool(spec.states_of_rest)
            + "",
        )
    if spec.arm:
        return
    sources: dict[Key, Sensor | Objects] = {("ros", "objects", i): each for i, each in enumerate(spec.ros.objects)}
    given = {key: spec.names_given_by(source) for key, source in (sources | spec.ros.sensors).items()}
    given = {key: names for key, names in given.items() if key not in spec.ros.cliff_sensors}
    for name, names in spec.point_sets.items():
        if not model.needed.isdisjoint(names) and names not in given.values():
            which = f" of {name}" * (len(spec.point_sets) > 1)
            cause = f"is required, because a barrier reads the points{which}; or else clouds, ranges or objects"
            raise spec.error(("ros", "scans"), cause)
    for key, names in given.items():
        if model.needed.isdisjoint(names):
            raise spec.error(key[:2], f"no barrier reads the points, so the {key[1]} would be ignored")
