"""The ids of nodes, devices and wearers."""

import re
import unicodedata
from typing import Annotated

from pydantic import AfterValidator

from emoedge.contracts.errors import InvalidValueError

NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_-]")
LONGEST_NAME = 64  # a host name fits, and so does a file name made of it
_FILLERS = "\u115f\u1160\u2800\u3164\uffa0"  # blank, though Unicode calls them letters or signs


def checked_name(name: str) -> str:
    """Names become topic levels, hub ids and folders, so they hold nothing that those interpret."""
    if NOT_IN_A_NAME.search(name) or not 0 < len(name) <= LONGEST_NAME:
        raise InvalidValueError(code="bad_name", longest=LONGEST_NAME)
    return name


def is_blank(text: str) -> bool:
    """Whether nothing of it shows: it has only spaces of any script, or invisible marks."""
    return all(unicodedata.category(sign)[0] in "ZCM" or sign in _FILLERS for sign in text)


Name = Annotated[str, AfterValidator(checked_name)]
