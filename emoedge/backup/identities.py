"""Who the people in a backup are to this appliance, known by random tokens and not by code name.

A person has one identity for life. They have a new enrolment each time that they are restored.
The appliance lists the tokens that have passed through its backups. So a listed enrolment of
someone who is not here is from before they left, and one that is not listed was made elsewhere.
"""

import secrets
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from emoedge.contracts.errors import EmoedgeError
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.state_files import StateFiles
from emoedge.wearers.storage.store import Store
from emoedge.wearers.storage.withdrawals import DEPARTED

LIST = "backed-up"
_MOST_LISTED = 3000  # they fit the 64 kB of a small file, and are more than a home ever enrols


class Tokens(NamedTuple):
    identity: str
    enrolment: str


def tokens_of(store: Store) -> Tokens:
    with store.open() as tables:
        return Tokens(tables.person, str(tables.fact("enrolment")))


def identities(wearers: Wearers) -> dict[str, str | None]:
    """Of everyone who is enrolled, by code name. None where the store cannot be read."""
    found: dict[str, str | None] = dict.fromkeys(wearers.ids())
    for wearer in found:
        with suppress(EmoedgeError):
            found[wearer] = tokens_of(wearers.store(wearer)).identity
    return found


def listed(files: StateFiles) -> list[str]:
    return (files.read(LIST) or "").split()


def departed(files: StateFiles) -> set[str]:
    """The identities of those who were erased here. A store that is merely gone is not."""
    return set((files.read(DEPARTED) or "").split())


def list_with(files: StateFiles, people: Iterable[Tokens]) -> str:
    tokens = [*listed(files), *(token for person in people for token in person)]
    return " ".join(list(dict.fromkeys(tokens))[-_MOST_LISTED:])


def renew(store: Store, here: Store | None) -> None:
    """Make it a new enrolment, so that nothing which worked on `here` can write to it."""
    later = {}
    with suppress(EmoedgeError):
        if here:
            with here.open() as tables:
                later = {name: tables.fact(name) for name in ("consent", "name")}
    with store.open(write=True) as tables:
        tables.set_fact("enrolment", secrets.token_hex(8))
        for name, value in later.items():  # a backup must not undo a later review or correction
            if value:
                tables.set_fact(name, value)
