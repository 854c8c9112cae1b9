"""A passphrase's protection: Argon2id for the key, and Cobblestone-128 for the stream.

Both come from `cryptography`. Cobblestone (c2sp.org/chunked-encryption) authenticates each chunk,
so a file of any size passes through little memory, and one that was cut or altered fails.
"""

import io
import secrets
import sys
import unicodedata
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.text import read_text

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

BLOCK = 2**18  # large enough for the disk's full speed, and small beside the daemon's memory
_CONTEXT = b"emoedge backup"
_LARGEST_FILE = 4096  # bytes; anything longer is some other file
_SHORTEST = 10  # characters; whoever has the file can guess at full speed, for as long as they like

# It has no limits here, as the refusal of a value would quote it.
Passphrase = Annotated[str | None, Field(repr=False)]


class Encryption(Options):
    """What is needed, beside the passphrase, to make the key again."""

    cipher: Literal["cobblestone-128"] = "cobblestone-128"
    derivation: Literal["argon2id"] = "argon2id"
    salt: str = Field(default_factory=lambda: secrets.token_hex(16), pattern=r"^[0-9a-f]{32}$")
    # The daemon has little memory to spare, so more passes make up for it. The upper limits keep
    # a hostile file from exhausting a Pi.
    kibibytes: int = Field(default=19 * 1024, ge=8, le=64 * 1024)
    passes: int = Field(default=16, ge=1, le=64)

    def key(self, passphrase: str) -> bytes:
        from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

        derivation = Argon2id(
            salt=bytes.fromhex(self.salt),
            length=16,
            iterations=self.passes,
            lanes=1,
            memory_cost=self.kibibytes,
        )
        return derivation.derive(_as_typed_anywhere(passphrase).encode(errors="replace"))


def read_passphrase(path: Path) -> str:
    """Its one line. `-` is standard input."""
    text = sys.stdin.read(_LARGEST_FILE) if str(path) == "-" else read_text(path, _LARGEST_FILE)
    lines = text.strip().removeprefix("\ufeff").splitlines()
    if len(lines) != 1:
        raise EmoedgeError(f"{path}: it has {len(lines)} lines; write the passphrase alone, on one")
    return lines[0]


def check_strength(passphrase: str) -> None:
    if len(_as_typed_anywhere(passphrase)) < _SHORTEST:
        raise EmoedgeError(code="passphrase_short", shortest=_SHORTEST)


def _as_typed_anywhere(passphrase: str) -> str:
    """Phones curl quotes, add a space after a word, and compose accents in their own way."""
    straight = str.maketrans("‘’“”", "''\"\"")
    return unicodedata.normalize("NFKC", passphrase).translate(straight).strip()


class EncryptedWriter(io.RawIOBase):
    """What is written reaches `target` encrypted. It is unreadable unless `finish` is called."""

    def __init__(self, target: IO[bytes], key: bytes) -> None:
        from cryptography.cobblestone import Cobblestone128Encryptor

        self._target = target
        self._cipher = Cobblestone128Encryptor(key, _CONTEXT)

    def writable(self) -> bool:
        return True

    def write(self, content: "ReadableBuffer") -> int:
        plain = bytes(content)
        self._target.write(self._cipher.update(plain))
        return len(plain)

    def finish(self) -> None:
        self._target.write(self._cipher.finalize())


def decrypt(source: IO[bytes], target: IO[bytes], key: bytes) -> None:
    from cryptography.cobblestone import Cobblestone128Decryptor
    from cryptography.exceptions import InvalidTag

    cipher = Cobblestone128Decryptor(key, _CONTEXT)
    try:
        while block := source.read(BLOCK):
            target.write(cipher.update(block))
        target.write(cipher.finalize())
    except InvalidTag:
        raise EmoedgeError(code="passphrase_wrong") from None
