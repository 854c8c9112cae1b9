"""The `.emomodel` file: a zip of a JSON manifest and its payloads. It never holds code."""

import hashlib
import io
import json
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import parse_options
from emoedge.files import write_atomically
from emoedge.models.manifest import FORMAT_VERSION, Manifest

SUFFIX = ".emomodel"
LARGEST_BYTES = 256 * 2**20  # unpacked

_MANIFEST = "manifest.json"
_PAYLOAD_NAME = re.compile(r"[\w.-]+\.(npz|tflite)")
_AGAIN = "copy or export it again"


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    payloads: Mapping[str, bytes] = field(default_factory=dict)

    def changed(self, **fields: Any) -> "Bundle":
        """The same bundle with other manifest fields, such as its name or scores."""
        return Bundle(parse_options(Manifest, self.manifest.model_dump() | fields), self.payloads)

    def to_bytes(self) -> bytes:
        """The same bundle always gives the same bytes."""
        for name in self.payloads:
            if not _PAYLOAD_NAME.fullmatch(name):
                raise EmoedgeError(f"payload {name!r}: a bundle holds only .npz and .tflite files")
        fields = self.manifest.model_dump(mode="json")
        fields["checksums"] = _checksums(fields, self.payloads)
        members = {_MANIFEST: json.dumps(fields, indent=1).encode(), **self.payloads}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()

    def save(self, path: Path) -> None:
        write_atomically(path, self.to_bytes())

    @classmethod
    def load(cls, path: Path) -> "Bundle":
        try:
            if path.stat().st_size > LARGEST_BYTES:
                raise _too_large()
            return cls.from_bytes(path.read_bytes())
        except OSError as error:
            raise EmoedgeError(f"{path}: {error.strerror}; check the path") from None
        except EmoedgeError as error:
            raise EmoedgeError(f"{path}: {error}") from None

    @classmethod
    def from_bytes(cls, content: bytes) -> "Bundle":
        try:
            payloads = _unzip(content)
            fields = json.loads(payloads.pop(_MANIFEST))
            _verify(fields, payloads)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
            raise EmoedgeError(f"it is truncated, damaged or not a bundle; {_AGAIN}") from None
        except (KeyError, TypeError, ValueError, AttributeError):
            raise EmoedgeError(f"it is not a bundle: no readable {_MANIFEST}; {_AGAIN}") from None
        return cls(parse_options(Manifest, fields, "manifest"), payloads)


def _too_large() -> EmoedgeError:
    return EmoedgeError(f"it is over the limit of {LARGEST_BYTES >> 20} MB; fit a smaller model")


def _unpacked_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def _unzip(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _unpacked_size(archive) > LARGEST_BYTES:
            raise _too_large()
        return {name: archive.read(name) for name in archive.namelist()}


def _verify(fields: dict[str, Any], payloads: Mapping[str, bytes]) -> None:
    if fields["format_version"] > FORMAT_VERSION:
        raise EmoedgeError(
            f"its format version {fields['format_version']} is newer than this emoedge reads "
            f"({FORMAT_VERSION}); upgrade emoedge"
        )
    for name in payloads:
        if not _PAYLOAD_NAME.fullmatch(name):
            raise EmoedgeError(f"it holds {name!r}, which is no .npz or .tflite file; {_AGAIN}")
    stated, found = fields["checksums"], _checksums(fields, payloads)
    for name in sorted(stated.keys() | found.keys()):
        if stated.get(name) != found.get(name):
            raise EmoedgeError(f"{name} is missing or was altered (wrong checksum); {_AGAIN}")
    arrays = [io.BytesIO(content) for name, content in payloads.items() if name.endswith(".npz")]
    if sum(_unpacked_size(zipfile.ZipFile(array)) for array in arrays) > LARGEST_BYTES:
        raise _too_large()


def _checksums(fields: Mapping[str, Any], payloads: Mapping[str, bytes]) -> dict[str, str]:
    described = json.dumps({**fields, "checksums": None}, sort_keys=True).encode()
    members = {_MANIFEST: described, **payloads}
    return {name: hashlib.sha256(content).hexdigest() for name, content in members.items()}
