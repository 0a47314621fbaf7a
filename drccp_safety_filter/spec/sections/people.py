"""The `people` section: what moves around a robot that plans its stops."""

from typing import Annotated

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, WithJsonSchema

from ...shipped import config_folder
from ..values import NonNegative, Probability, Section, scope_of
from .samples import Samples, read_samples
from .sensors import OrSwitch, as_section

PACES = ("pace_along", "pace_across")


def _samples(value: object, info: ValidationInfo) -> Samples:
    return read_samples(value, PACES, (info.context or {})["folder"], scope_of(info))


class People(Section):
    """A sample is by how much someone's mean velocity over the next second differed from their present one."""

    tracking: bool = True
    samples: Annotated[Samples, PlainValidator(_samples), WithJsonSchema({"type": ["array", "string"]})] | None = None
    radius: NonNegative = 0.0164  # as calibrate proposed with the shipped samples
    risk: Probability = 0.1

    def velocity_errors(self) -> Samples:
        return self.samples or read_samples("people_samples.yaml", PACES, config_folder())


PeopleOrSwitch = Annotated[People | None, BeforeValidator(as_section), OrSwitch()]
