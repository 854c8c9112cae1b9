"""Making a backup. All in it passes the checks of a restore; what would not is left out."""

import itertools
import json
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from emoedge.backup import identities
from emoedge.backup.archive import SPARE_BYTES, Packer, pack, read_back, read_manifest
from emoedge.backup.choices import ChoiceFiles
from emoedge.backup.configuration import configuration_without_secrets, without_password
from emoedge.backup.disks import is_same_card
from emoedge.backup.encryption import check_strength
from emoedge.backup.ledger import Entry, changed_ledger
from emoedge.backup.manifest import (
    CHOICES,
    CONFIGURATION,
    HOME,
    MODEL,
    SETTINGS,
    Coverage,
    Manifest,
)
from emoedge.backup.snapshot import snapshot
from emoedge.backup.state_folder import StateFolder, node_of
from emoedge.backup.store_check import check_bundle, check_store, remove_damaged_rows
from emoedge.config.home import Home, home_bytes, read_home
from emoedge.config.settings import Settings, read_settings
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.replies.exports import BackupReply
from emoedge.contracts.state import format_time
from emoedge.journal import workspace
from emoedge.locales import catalogue
from emoedge.models.bundle import Bundle
from emoedge.scratch import is_scratch, output_file, scratch_folder
from emoedge.wearers.storage.pauses import WITHDRAWALS
from emoedge.wearers.storage.raw import RawSignal
from emoedge.wearers.storage.state_files import key_of
from emoedge.wearers.storage.store import FILE, ErasedError, Store

_MEMORY_FOLDER = Path("/dev/shm")  # the one place left to write when /tmp is on a read-only card


def create_backup(
    context: StateFolder,
    out: Path,
    name: str,
    passphrase: str | None,
    wearer: str | None,
    nightly: bool = False,
) -> BackupReply:
    """Of the whole appliance, or of one wearer. `name` is what to call the file on a phone.

    Nobody watches a `nightly` one, so it is read back from its disk before it counts.
    """
    if passphrase is not None:
        check_strength(passphrase)
    if not context.state_dir.is_dir():
        raise EmoedgeError(code="no_state_folder", folder=context.state_dir)
    with ExitStack() as stack:
        with suppress(OSError):  # it keeps a restore away, and none can run on a read-only card
            stack.enter_context(workspace(context.state_dir))
        with suppress(EmoedgeError):  # a daemon that hangs is one more reason for a backup
            context.flush()
        with output_file(context.state_dir, out, ".zip") as draft:
            with pack(draft.file, passphrase) as packer:
                contents = _Contents(context, packer, out, encrypted=passphrase is not None)
                if wearer:
                    contents.add_wearer(wearer)
                else:
                    contents.add_appliance()
                contents.describe(wearer)
            if nightly:
                read_back(draft.file, passphrase)
            draft.target = next(path for path in _names(out) if contents.may_replace(path))
        with suppress(OSError):  # a full disk must not cost the backup
            tokens = identities.list_with(context.files, contents.tokens.values())
            context.files.write(identities.LIST, tokens)
        with suppress(OSError), changed_ledger(context.state_dir) as ledger:
            entry = contents.entry(draft.target, nightly)
            ledger.entries = [
                one for one in ledger.entries if not nightly or one.file != entry.file
            ]
            ledger.entries.append(entry)
    if draft.target != out:
        kept = Message("backup.earlier_kept", earlier=out.name, file=draft.target.name)
        contents.notices.insert(0, kept)
    return {
        "time": format_time(packer.manifest.time),
        "wearers": list(contents.tokens),
        "models": contents.models,
        "encrypted": passphrase is not None,
        "bytes": draft.target.stat().st_size,
        "name": name,
        "saved_as": draft.target.name,
        "minutes_lost": contents.minutes_lost,
        "left_out": [str(one) for one in contents.left_out],
        "notices": [str(one) for one in contents.notices],
        "messages": [one.to_dict() for one in contents.left_out + contents.notices],
    }


def _names(out: Path) -> Iterator[Path]:
    """ward.zip, ward.2.zip, ward.3.zip and so on."""
    yield out
    for number in itertools.count(2):
        yield out.with_name(f"{out.stem}.{number}{out.suffix}")


class _Contents:
    def __init__(self, context: StateFolder, packer: Packer, out: Path, encrypted: bool) -> None:
        self._context, self._packer, self._out, self._encrypted = context, packer, out, encrypted
        self._names: dict[str, str | None] = {}
        self.tokens: dict[str, identities.Tokens] = {}
        self.models: list[str] = []
        self.minutes_lost = 0
        self.left_out: list[Message] = []
        self.notices: list[Message] = []

    def add_wearer(self, wearer: str) -> None:
        try:
            self._add_store(wearer)
        except EmoedgeError as error:
            raise EmoedgeError(code="no_backup_made", cause=_cause(error)) from None
        self._add_choices(self._choices().of_wearer(wearer, self._context.assignments, time.time()))

    def add_appliance(self) -> None:
        context = self._context
        for wearer in context.wearers.ids():
            with self._or_left_out(Message("backup.wearer", wearer=wearer)), suppress(ErasedError):
                self._add_store(wearer)
        for path in sorted(context.library.folder.glob("*.emomodel")):
            if MODEL.fullmatch(name := f"models/{path.name}"):
                with self._or_left_out(Message("backup.model", model=path.stem)):
                    check_bundle(Bundle.load(path), context.registry)
                    self._packer.add(name, path)
                    self.models.append(path.stem)
        with self._or_left_out(Message("backup.settings")):
            self._add_settings(read_settings(context.state_dir))
        with self._or_left_out(Message("backup.home")):
            if (settings := read_home(context.state_dir)) != Home():
                self._packer.add(HOME, home_bytes(settings))
        if context.setup and context.setup.path:
            with self._or_left_out(Message("backup.configuration")):
                self._packer.add(CONFIGURATION, configuration_without_secrets(context.setup.path))
        self._add_choices(self._choices())  # last, so that it has the pauses made meanwhile

    def describe(self, wearer: str | None) -> None:
        """Say in the manifest whose it is, and how complete."""
        coverage = Coverage(
            people=tuple(one.identity for one in self.tokens.values()),
            departed=() if wearer else tuple(sorted(identities.departed(self._context.files))),
            one_wearer=wearer is not None,
            parts_left_out=len(self.left_out),
            minutes_lost=self.minutes_lost,
        )
        node = node_of(self._context)
        about = {"wearer": wearer, "node": node, "wearers": self._names, "coverage": coverage}
        self._packer.manifest = self._packer.manifest.model_copy(update=about)

    def may_replace(self, path: Path) -> bool:
        """Unless it is a backup that holds something which this one lacks."""
        if not path.exists():
            return True
        try:
            earlier = read_manifest(path)
        except (EmoedgeError, OSError) as error:  # it is no backup, or a later version's
            newer = isinstance(error, EmoedgeError) and error.code == "backup_newer"
            return path == self._out and not (self.left_out or newer)
        ours, theirs = self._packer.manifest.coverage or Coverage(), earlier.coverage or Coverage()
        was_a_move = theirs.one_wearer or (isinstance(earlier, Manifest) and earlier.wearer)
        if was_a_move and ours.one_wearer:  # one name may serve for one move after another
            return ours.covers(theirs, set(theirs.people))
        if not ours.covers(theirs, identities.departed(self._context.files)):
            return False
        if earlier.coverage or not isinstance(earlier, Manifest):
            return bool(earlier.coverage or self.tokens)
        names = {name.split("/")[1] for name in earlier.files if name.endswith(FILE)}  # format 1
        return all(map(self._context.pauses.is_withdrawn, names - self.tokens.keys()))

    def entry(self, path: Path, nightly: bool) -> Entry:
        manifest = self._packer.manifest
        return Entry(
            time=manifest.time.timestamp(),
            people=tuple(one.identity for one in self.tokens.values()),
            bytes=path.stat().st_size,
            complete=not (self.left_out or manifest.wearer),
            # What the page makes lies in a scratch folder only until a phone has fetched it.
            same_card=not is_scratch(path.parent) and is_same_card(path, self._context.state_dir),
            file=str(path) if nightly else None,
            in_folder=nightly,
        )

    def _add_store(self, wearer: str) -> None:
        store = Store(self._context.state_dir / "wearers" / wearer)
        if self._context.files.read(f"{WITHDRAWALS}/{key_of(wearer)}") is not None:
            raise ErasedError(store.path)  # a failing card has kept it from being finished
        with self._room_for(store) as folder:
            copy = Store(folder)
            try:
                snapshot(store, copy.path)
            except OSError:
                raise EmoedgeError(code="store_unreadable") from None
            self._check(wearer, copy)
            if RawSignal(store).path.exists():
                self.notices.append(Message("backup.raw_left_out", wearer=wearer))
            self._packer.add(f"wearers/{wearer}/{FILE}", copy.path)
            self.tokens[wearer] = identities.tokens_of(copy)
            with copy.open() as tables:
                self._names[wearer] = tables.name

    def _check(self, wearer: str, copy: Store) -> None:
        try:
            check_store(copy, self._context.registry)
            return
        except EmoedgeError:
            minutes, entries = remove_damaged_rows(copy, self._context.registry)
        check_store(copy, self._context.registry)
        self.minutes_lost += minutes
        if minutes:
            self.notices.append(Message("backup.minutes_lost", wearer=wearer, count=minutes))
        if entries:
            self.left_out.append(Message("backup.entries_lost", wearer=wearer, count=entries))

    @contextmanager
    def _room_for(self, store: Store) -> Iterator[Path]:
        """A scratch folder, on the first disk that can take a copy of the store."""
        state_dir = self._context.state_dir
        size = store.size if store.path.exists() else 0
        # What is to be encrypted never lies in the clear on the disk that leaves the house.
        beside = [] if self._encrypted else [(self._out.parent, 2 * size)]
        places = [(state_dir, size), *beside, (_temporary_folder(), size), (_MEMORY_FOLDER, size)]
        with ExitStack() as stack:
            for parent, needed in places:
                with suppress(OSError):
                    if shutil.disk_usage(parent).free >= needed + SPARE_BYTES:
                        folder = stack.enter_context(scratch_folder(state_dir, parent))
                        break
            else:
                raise EmoedgeError(code="backup_no_room")
            yield folder

    def _add_settings(self, settings: Settings) -> None:
        if not self._encrypted and settings.broker and settings.broker.password:
            settings = without_password(settings)
            self.notices.append(Message("backup.password_left_out"))
        if settings != Settings():
            self._packer.add(SETTINGS, settings.model_dump_json(indent=1).encode())

    def _choices(self) -> ChoiceFiles:
        with self._context.files.locked():
            return ChoiceFiles.copy_of(self._context.files)

    def _add_choices(self, choices: ChoiceFiles) -> None:
        self._packer.add(CHOICES, json.dumps(choices.texts, indent=1).encode())

    @contextmanager
    def _or_left_out(self, what: Message) -> Iterator[None]:
        """One damaged file must not cost everyone else their backup."""
        try:
            yield
        except EmoedgeError as error:
            if error.code == "withdrawn_meanwhile":
                raise
            self.left_out.append(Message("backup.left_out", what=what, cause=_cause(error)))


def _temporary_folder() -> Path:
    try:
        return Path(tempfile.gettempdir())
    except OSError:  # none of them can be written to
        return _MEMORY_FOLDER


def _cause(error: EmoedgeError) -> Message:
    """Without its path and its remedy."""
    if (key := f"backup.cause.{error.code}") in catalogue():
        return Message(key)
    if error.code != "other":
        return error.message
    return Message.verbatim(re.sub(r"^/.*?: ", "", str(error)).partition(";")[0])
