"""The types of the values in a file, and validation whose errors name the line, key and cause."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from .errors import ConfigError, Key, quote, suggest
from .expr.expression import Expression, number
from .expr.parser import NAME, parse
from .files.yaml_document import Document

Scope = Mapping[str, Expression]
CONSTANTS: Scope = {"pi": number(math.pi)}
NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_ERRORS_SHOWN = 5
_EXPECTED = {
    "dict_type": "keys with values",
    "model_type": "keys with values",
    "tuple_type": "a list",
    "list_type": "a list",
    "string_type": "text",
}


class BadKey(ValueError):
    """A fault at a key below the value that is being validated."""

    def __init__(self, key: Key, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class Section(BaseModel):
    """A mapping with fixed keys. An unknown key is an error, and an empty value counts as left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                if ")" in key or key.isdigit():
                    hint = "Inside { }, a comma ends a value: quote the expression, or use a decimal point"
                else:
                    hint = suggest(key, cls.model_fields)
                raise BadKey((key,), f"unknown key. {hint}")
        return {key: value for key, value in data.items() if value is not None}


class File(Section):
    """The top level of a file, which remembers where it came from."""

    _document: Document = PrivateAttr()

    def model_post_init(self, context: Any, /) -> None:
        self._document = context["document"]

    @property
    def path(self) -> Path:
        return self._document.path

    def as_written(self, key: str) -> Any:
        return self._document.data.get(key)

    def has_line(self, key: Key) -> bool:
        """Whether the key was written in the file."""
        return key in self._document.lines

    def error(self, key: Key, cause: str) -> ConfigError:
        return self._document.error(key, cause)


def describe(value: object) -> str:
    if isinstance(value, dict):
        return "keys with values"
    if isinstance(value, list | tuple):
        return "a list"
    return "nothing" if value is None else quote(value)


def scope_of(info: ValidationInfo) -> Scope:
    return (info.context or {}).get("scope", CONSTANTS)


def to_expression(value: object, scope: Scope) -> Expression:
    if isinstance(value, str):
        return parse(value, scope)
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        raise ValueError(f"got {describe(value)}, expected a number or an expression")
    return number(float(value))


def to_number(value: object, scope: Scope = CONSTANTS) -> float:
    expression = to_expression(value, scope)
    if expression.variables:
        raise ValueError(f"must be a constant, but reads {', '.join(sorted(expression.variables))}")
    return expression.value


def to_name(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(NAME, value):
        raise ValueError(f"{describe(value)} is not a name: use letters, digits and '_', and no digit first")
    return value


def to_choice(value: object, choices: tuple[str, ...]) -> str:
    text = value.strip().lower() if isinstance(value, str) else ""
    if text not in choices:
        raise ValueError(f"{describe(value)} is not a choice. {suggest(text, choices)}")
    return text


def choice(*choices: str) -> BeforeValidator:
    return BeforeValidator(lambda value: to_choice(value, choices))


def _label(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("a name must be printable text")
    return text


def _beside_file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str):
        raise ValueError(f"got {describe(value)}, expected a path")
    return (info.context or {}).get("folder", Path()) / value


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] >= interval[1]:
        raise ValueError("expected [lowest, highest]")
    return interval


_NUMBER = BeforeValidator(lambda value, info: to_number(value, scope_of(info)))
Number = Annotated[float, _NUMBER, NUMBER_OR_TEXT]
Positive = Annotated[float, Field(gt=0), _NUMBER, NUMBER_OR_TEXT]
NonNegative = Annotated[float, Field(ge=0), _NUMBER, NUMBER_OR_TEXT]
Probability = Annotated[float, Field(gt=0, lt=1), _NUMBER, NUMBER_OR_TEXT]
Share = Annotated[float, Field(ge=0, le=1), _NUMBER, NUMBER_OR_TEXT]
Interval = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
Formula = Annotated[
    Expression, PlainValidator(lambda value, info: to_expression(value, scope_of(info))), NUMBER_OR_TEXT
]
Name = Annotated[str, BeforeValidator(to_name)]
Label = Annotated[str, AfterValidator(_label)]
RelativePath = Annotated[Path, PlainValidator(_beside_file), WithJsonSchema({"type": "string"})]

SectionT = TypeVar("SectionT", bound=BaseModel)


def validate(schema: type[SectionT], document: Document, **context: Any) -> SectionT:
    """The document as an instance of the schema. Raises ConfigError."""
    try:
        context |= {"folder": document.path.parent, "document": document}
        return schema.model_validate(document.data, context=context)
    except ValidationError as error:
        # A list whose only entry is bad is reported as too short besides.
        found = [fault for fault in error.errors() if fault["type"] != "too_short"] or error.errors()
        faults = [document.error(*explain(fault)) for fault in found[:_ERRORS_SHOWN]]
        raise ConfigError("\n".join(map(str, faults))) from None


def explain(fault: Any) -> tuple[Key, str]:
    """The key and cause of one of pydantic's errors, in a user's words."""
    key = tuple(part for part in fault["loc"] if part != "[key]")
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, ValueError):
        return (*key, *getattr(cause, "key", ())), str(cause)
    if fault["type"] == "missing":
        return key, "is required"
    if fault["type"] in _EXPECTED:
        return key, f"got {describe(fault['input'])}, expected {_EXPECTED[fault['type']]}"
    if fault["type"] in ("too_short", "too_long"):
        context = fault["ctx"]
        bound = f"least {context['min_length']}" if "min_length" in context else f"most {context['max_length']}"
        return key, f"got {len(fault['input'])} entries, expected at {bound}"
    return key, f"got {describe(fault['input'])}, but it {fault['msg'].removeprefix('Input ')}"
