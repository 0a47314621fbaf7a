"""What every topic in a file has."""

import re
from typing import Annotated

from pydantic import AfterValidator

from ..errors import quote
from ..values import Positive, Section

DEFAULT_TIMEOUT = 0.5


def _topic(text: str) -> str:
    if len(text) > 200 or not re.fullmatch(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", text, re.ASCII):
        raise ValueError(f"{quote(text)} is not a topic name: use letters, digits, '_' and '/'")
    return text


Topic = Annotated[str, AfterValidator(_topic)]


class TopicEntry(Section):
    """A topic that is read, and how long its last message stays good, in seconds."""

    topic: Topic
    timeout: Positive = DEFAULT_TIMEOUT
