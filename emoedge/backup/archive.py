"""A backup's zip file: writing it a block at a time, and reading it with no trust in it."""

import errno
import hashlib
import io
import os
import shutil
import stat
import struct
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from emoedge.backup.encryption import BLOCK, EncryptedWriter, Encryption, decrypt
from emoedge.backup.manifest import (
    ENCRYPTED,
    LARGEST_TEXT,
    MANIFEST,
    BadBackupError,
    Envelope,
    Manifest,
    largest_size,
    parse_manifest,
)
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.journal import make_parents

# A backup that someone has zipped again shrinks by little, except for stores that are near empty.
_MOST_GROWTH, _GROWTH_ALLOWANCE = 20, 16 * 2**20
SPARE_BYTES = 16 * 2**20  # a running daemon must still be able to store marks
_NOT_A_ZIP = (BadZipFile, zlib.error, struct.error, EOFError, RuntimeError, ValueError)
_FIRST_ZIP_DATE = (1980, 1, 1, 0, 0, 0)  # a Pi that has never seen a time server starts earlier


class Packer:
    """Writes a backup. Nothing is compressed: signal and models, nearly all of it, already are."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self.manifest = Manifest(files={})
        """Written last, with the checksums of all that was added."""

    def add(self, name: str, content: bytes | Path) -> None:
        with (
            content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as source,
            _member(self._archive, name) as target,
        ):
            self.manifest.files[name] = _copy(source, target)


@contextmanager
def pack(file: IO[bytes], passphrase: str | None) -> Iterator[Packer]:
    with ZipFile(file, "w") as outer, ExitStack() as stack:
        if passphrase is None:
            yield (packer := Packer(outer))
            _add_manifest(outer, packer.manifest)
            return
        encryption = Encryption()
        member = stack.enter_context(_member(outer, ENCRYPTED))
        writer = EncryptedWriter(member, encryption.key(passphrase))
        with ZipFile(cast(IO[bytes], writer), "w") as inner:
            yield (packer := Packer(inner))
            _add_manifest(inner, packer.manifest)
        writer.finish()
        member.close()
        _add_manifest(outer, Envelope(encryption=encryption, coverage=packer.manifest.coverage))


def _add_manifest(archive: ZipFile, manifest: Manifest | Envelope) -> None:
    with _member(archive, MANIFEST) as member:
        member.write(manifest.model_dump_json(indent=1).encode())


def _member(archive: ZipFile, name: str) -> IO[bytes]:
    info = ZipInfo(name, max(time.localtime()[:6], _FIRST_ZIP_DATE))
    info.external_attr = (stat.S_IFREG | 0o600) << 16
    return archive.open(info, "w", force_zip64=True)


def _copy(source: IO[bytes], target: IO[bytes]) -> str:
    """Gives the SHA-256 of what it copied."""
    digest = hashlib.sha256()
    while block := source.read(BLOCK):
        digest.update(block)
        target.write(block)
    return digest.hexdigest()


def read_manifest(file: Path) -> Manifest | Envelope:
    with _opened(io.FileIO(file)) as (_, manifest):
        return manifest


def read_back(file: IO[bytes], passphrase: str | None) -> None:
    """Check what the disk now holds of a backup that has just been written to `file`."""
    file.flush()
    os.fsync(file.fileno())
    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)  # or memory would answer
    try:
        with (
            _opened(io.FileIO(file.name)) as (archive, manifest),
            Path(os.devnull).open("wb") as nowhere,
        ):
            if isinstance(manifest, Envelope):
                with archive.open(ENCRYPTED) as source:
                    decrypt(source, nowhere, manifest.encryption.key(passphrase or ""))
                return
            for name, checksum in manifest.files.items():
                with archive.open(name) as source:
                    if _copy(source, nowhere) != checksum:
                        raise KeyError(name)
    except (EmoedgeError, KeyError):
        raise EmoedgeError(code="backup_reads_wrong") from None


def unpack(
    file: Path, passphrase: str | None, folder: Path, wanted: Callable[[str], bool]
) -> Manifest:
    """Write the wanted members into `folder`, under their own names."""
    if not stat.S_ISREG(file.stat().st_mode):
        raise EmoedgeError(code="backup_is_folder")
    with _opened(io.FileIO(file)) as (archive, manifest), ExitStack() as stack:
        if isinstance(manifest, Envelope):
            if set(archive.namelist()) != {MANIFEST, ENCRYPTED}:
                raise BadBackupError(Message("backup.files_differ"))
            if not passphrase:
                raise EmoedgeError(code="passphrase_needed")
            _check_room(folder, archive.getinfo(ENCRYPTED).file_size)
            # It has no name, so not even a power cut leaves it behind.
            plain = stack.enter_context(tempfile.TemporaryFile(dir=folder))
            with archive.open(ENCRYPTED) as source:
                decrypt(source, plain, manifest.encryption.key(passphrase))
            plain.flush()
            reader = io.FileIO(plain.fileno(), closefd=False)
            archive, manifest = stack.enter_context(_opened(reader))
        if isinstance(manifest, Envelope):
            raise BadBackupError(Message("backup.encrypted_twice"))
        return _extract(archive, manifest, folder, wanted)


class _BoundedReader(io.BufferedReader):
    """`zipfile` reads a list of members whole, however long the file says that it is."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size and size > LARGEST_TEXT:
            raise BadBackupError(Message("backup.too_many_files"))
        return super().read(size)


@contextmanager
def _opened(raw: io.FileIO) -> Iterator[tuple[ZipFile, Manifest | Envelope]]:
    damaged = BadBackupError(Message("backup.no_zip"))
    with _BoundedReader(raw) as file:
        try:
            with ZipFile(file) as archive:
                _check_members(archive, os.fstat(file.fileno()).st_size)
                with archive.open(MANIFEST) as member:
                    manifest = parse_manifest(member.read(LARGEST_TEXT))
                yield archive, manifest
        except (*_NOT_A_ZIP, OverflowError):
            raise damaged from None
        except OSError as error:
            if error.errno == errno.EINVAL:  # a seek to before the start
                raise damaged from None
            raise


def _check_members(archive: ZipFile, packed_bytes: int) -> None:
    members, names = archive.infolist(), archive.namelist()
    if MANIFEST not in names:
        # One that is cut short may pass for a model's zip file, which a store holds.
        raise EmoedgeError(code="no_backup")
    if len(set(names)) < len(names):
        raise BadBackupError(Message("backup.file_twice"))
    for member in members:
        if stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
            raise BadBackupError(Message("backup.link"))
        # zipfile cannot unpack the other methods a block at a time.
        if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise BadBackupError(Message("backup.repacked"))
    if sum(one.file_size for one in members) > packed_bytes * _MOST_GROWTH + _GROWTH_ALLOWANCE:
        raise BadBackupError(Message("backup.bomb"))


def _extract(
    archive: ZipFile, manifest: Manifest, folder: Path, wanted: Callable[[str], bool]
) -> Manifest:
    members = [one for one in archive.infolist() if one.filename != MANIFEST]
    # Zip programs add an entry for each folder.
    folders = {f"{parent}/" for name in manifest.files for parent in Path(name).parents}
    members = [one for one in members if one.filename not in folders]
    for member in members:
        if (largest := largest_size(member.filename)) is None:
            raise BadBackupError(Message("backup.foreign_file"))
        if member.file_size > largest:
            raise BadBackupError(Message("backup.file_too_large"))
    if {member.filename for member in members} != manifest.files.keys():
        raise BadBackupError(Message("backup.files_differ"))
    members = [member for member in members if wanted(member.filename)]
    _check_room(folder, sum(member.file_size for member in members))
    for member in members:
        with archive.open(member) as source, _created(folder / member.filename) as target:
            checksum = _copy(source, target)
        if checksum != manifest.files[member.filename]:
            raise BadBackupError(Message("backup.altered"))
    return manifest


def _check_room(folder: Path, needed: int) -> None:
    make_parents(folder / MANIFEST)
    if (lacking := needed + SPARE_BYTES - shutil.disk_usage(folder).free) > 0:
        raise EmoedgeError(code="restore_no_room", megabytes=lacking // 10**6 + 1)


def _created(path: Path) -> IO[bytes]:
    make_parents(path)
    return os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb")
