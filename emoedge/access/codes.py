"""One-time codes that people type, the keys that phones get for them, and slowing a guesser."""

import hashlib
import math
import secrets
import time
import unicodedata
from dataclasses import dataclass

from emoedge.contracts.errors import EmoedgeError

# Crockford's base 32, which has no two signs that look alike.
_SIGNS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_LOOKALIKES = str.maketrans("OIL", "011")
_GROUPS, _GROUP_SIZE = 3, 4  # 60 bits: too many to try within a code's life, even with its hash
_LONGEST_TYPED = 100  # characters; far more than a code with any spacing
_KEY_BYTES = 32

FREE_TRIES = 5  # enough for slips of the thumb
LONGEST_WAIT = 60.0  # seconds; longer would punish a carer more than it hinders a guesser
FORGET_SECONDS = 900.0  # many times the longest wait, so that pausing gains a guesser little
MOST_CLIENTS = 256  # a whole /24; further clients share one count, so new addresses gain nothing


def new_code() -> str:
    groups = ("".join(secrets.choice(_SIGNS) for _ in range(_GROUP_SIZE)) for _ in range(_GROUPS))
    return "-".join(groups)


def new_key() -> str:
    return secrets.token_urlsafe(_KEY_BYTES)


def code_hash(typed: str) -> str:
    """The same in any case, spacing or kind of dash."""
    plain = unicodedata.normalize("NFKC", typed[:_LONGEST_TYPED]).upper().translate(_LOOKALIKES)
    return key_hash("".join(filter(str.isalnum, plain)))


def key_hash(key: str) -> str:
    """Both are random, so a salt or a slow hash would add nothing."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


class TooManyTriesError(EmoedgeError):
    def __init__(self, seconds: int) -> None:
        super().__init__(code="too_many_tries", seconds=seconds)
        self.seconds = seconds


@dataclass(frozen=True)
class _Failures:
    count: int
    latest: float


class Throttle:
    """Counts in memory, so that guessing cannot wear out the card. The caller holds a lock."""

    def __init__(self) -> None:
        self._failures: dict[str | None, _Failures] = {}

    def check(self, client: str) -> None:
        now = time.monotonic()
        self._failures = {
            who: known
            for who, known in self._failures.items()
            if now - known.latest < FORGET_SECONDS
        }
        known = self._failures.get(self._counted_as(client))
        if known and known.count >= FREE_TRIES:
            doublings = min(known.count - FREE_TRIES, math.log2(LONGEST_WAIT))
            if (left := known.latest + 2**doublings - now) > 0:
                raise TooManyTriesError(math.ceil(left))

    def failed(self, client: str) -> None:
        who = self._counted_as(client)
        count = self._failures[who].count if who in self._failures else 0
        self._failures[who] = _Failures(count + 1, time.monotonic())

    def _counted_as(self, client: str) -> str | None:
        return client if client in self._failures or len(self._failures) < MOST_CLIENTS else None
