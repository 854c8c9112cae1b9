"""Restoring a backup. It adds to what is here: it erases nobody, and ends no pause."""

import filecmp
import math
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from emoedge.backup import identities
from emoedge.backup import manifest as members
from emoedge.backup.archive import unpack
from emoedge.backup.choices import ChoiceFiles, ChoiceMerge, is_paused
from emoedge.backup.configuration import configuration_without_secrets, merge_home, merge_settings
from emoedge.backup.manifest import BadBackupError
from emoedge.backup.state_folder import StateFolder
from emoedge.backup.store_check import check_bundle, check_store
from emoedge.config.home import HOME_FILE, home_bytes, home_or_default, parse_home
from emoedge.config.settings import (
    SETTINGS_FILE,
    Settings,
    parse_settings,
    read_settings,
    settings_files,
)
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.replies.exports import RestoreReply
from emoedge.contracts.state import format_time
from emoedge.journal import Workspace, make_parents, workspace
from emoedge.locks import locked_folder
from emoedge.models.bundle import Bundle
from emoedge.registry import Registry
from emoedge.wearers.storage.assignments import Assignments
from emoedge.wearers.storage.pauses import Pauses
from emoedge.wearers.storage.raw import RawSignal
from emoedge.wearers.storage.state_files import key_of, person_file
from emoedge.wearers.storage.store import FILE, Store

CONFIGURATION_COPY = "emoedge.toml.from-backup"


def restore_backup(
    context: StateFolder,
    file: Path,
    passphrase: str | None,
    wearer: str | None,
    replace: bool,
    rename: Mapping[str, str] | str | None,
) -> RestoreReply:
    """One name in `rename` is for the only wearer, or else the first namesake of someone here."""
    with workspace(context.state_dir) as space:
        staged = _StagedBackup(file, passphrase, wearer, space.new, context.registry)
        restoration = _Restoration(context, staged, space, replace, rename)
        restoration.check_conflicts()  # a refusal need not disturb the daemon
        try:
            with context.suspended(), context.files.locked(), ExitStack() as stack:
                restoration.check_conflicts()
                if staged.settings or staged.home:
                    stack.enter_context(locked_folder(context.state_dir / SETTINGS_FILE.parent))
                restoration.carry_out()
        except EmoedgeError as error:
            if not restoration.done:
                raise
            restoration.notices.append(Message("restore.not_in_use", cause=error))
    restoration.warn_of_age()
    return restoration.reply()


class _StagedBackup:
    """A backup, unpacked and checked. With `wearer`, only their store and their choices."""

    def __init__(
        self,
        file: Path,
        passphrase: str | None,
        wearer: str | None,
        folder: Path,
        registry: Registry,
    ) -> None:
        only = (members.CHOICES, f"wearers/{wearer}/{FILE}")
        self.manifest = unpack(file, passphrase, folder, lambda name: not wearer or name in only)
        if members.CHOICES not in self.manifest.files:
            raise BadBackupError(Message("backup.no_choices"))
        if wearer and only[1] not in self.manifest.files:
            raise EmoedgeError(code="wearer_not_in_backup")
        self.stores = {path.name: Store(path) for path in sorted(folder.glob("wearers/*"))}
        self.models = {path.stem: path for path in sorted(folder.glob("models/*"))}
        for store in self.stores.values():
            _check_store(store, registry)
        for name, path in self.models.items():
            _check_model(name, path, registry)
        self.tokens = {name: identities.tokens_of(store) for name, store in self.stores.items()}
        self.is_whole = not (wearer or self.manifest.wearer)
        self.oldest = min(map(_first_wear, self.stores.values()), default=math.inf)
        self.choices = ChoiceFiles.parse((folder / members.CHOICES).read_bytes())
        if wearer:
            self.choices = self.choices.of_wearer(wearer, Assignments(self.choices), time.time())
        settings, home = (_content(folder / name) for name in (members.SETTINGS, members.HOME))
        try:
            self.settings = None if settings is None else parse_settings(settings)
            self.home = None if home is None else parse_home(home)
        except EmoedgeError:
            raise BadBackupError(Message("backup.bad_settings")) from None
        self.configuration = _content(folder / members.CONFIGURATION)


def _check_store(store: Store, registry: Registry) -> None:
    try:
        check_store(store, registry)
    except EmoedgeError as error:
        if error.code == "store_copy_newer":
            raise EmoedgeError(code="backup_store_newer") from None
        raise BadBackupError(error.message) from None


def _first_wear(store: Store) -> float:
    with store.open() as tables:
        return (tables.first_minute() or math.inf) * 60


def _check_model(name: str, path: Path, registry: Registry) -> None:
    try:
        check_bundle(Bundle.from_bytes(path.read_bytes()), registry)
    except EmoedgeError as error:  # its own remedy may be to install a plugin
        raise EmoedgeError(code="backup_model_unusable", model=repr(name), cause=error) from None


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None


class _Restoration:
    def __init__(
        self,
        context: StateFolder,
        staged: _StagedBackup,
        space: Workspace,
        replace: bool,
        rename: Mapping[str, str] | str | None,
    ) -> None:
        self._context, self._staged, self._space = context, staged, space
        self._replace = replace
        self._spare_name = rename if isinstance(rename, str) else None
        self._rename = rename if isinstance(rename, Mapping) else {}
        self._names: dict[str, str] = {}
        """Each wearer's code name here, by the one in the backup."""
        self._listed: list[str] = []
        self._moves: list[str] = []
        self._replaced: list[str] = []
        self._withdrawn: list[str] = []
        self._paused: list[str] = []
        self._devices: list[str] = []
        self.notices: list[Message] = []
        self.done = False

    def check_conflicts(self) -> None:
        self._listed = identities.listed(self._context.files)
        self._name_people()
        self._replaced = [one for one in self._names.values() if self._context.wearers.find(one)]
        if self._replace:
            return
        if self._replaced:
            what = Message("restore.wearers_here", count=len(self._replaced))
            raise EmoedgeError(code="restore_would_replace", what=what)
        for path in self._staged.models.values():
            installed = self._context.library.folder / path.name
            if installed.exists() and not filecmp.cmp(path, installed, shallow=False):
                what = Message("restore.model_here", model=repr(path.stem))
                raise EmoedgeError(code="restore_would_replace", what=what)

    def _name_people(self) -> None:
        """Someone who is here keeps their code name, and nobody gets another person's."""
        tokens, here = self._staged.tokens, identities.identities(self._context.wearers)
        known = {identity: wearer for wearer, identity in here.items()}
        if strangers := self._rename.keys() - tokens.keys():
            raise EmoedgeError(code="rename_unknown", wearer=min(strangers))
        spare = self._spare_name
        self._names = {}
        for wearer, (identity, _) in tokens.items():
            name = known.get(identity)
            if name is None:
                name = self._rename.get(wearer, wearer)
                if spare and (len(tokens) == 1 or self._is_taken(name, identity, here)):
                    name, spare = spare, None
                if self._is_taken(name, identity, here) or (name != wearer and name in tokens):
                    raise EmoedgeError(code="restore_namesake", wearer=wearer, taken=name)
            if name in self._names.values():
                raise EmoedgeError(code="restore_namesake", wearer=wearer, taken=name)
            self._names[wearer] = name
        if spare and len(tokens) != 1:
            raise EmoedgeError(code="rename_whom")

    def _is_taken(self, name: str, identity: str, here: Mapping[str, str | None]) -> bool:
        """Whether another person has this code name, in any capitals."""
        if name in here and here[name] is None:  # a damaged store, which is what backups are for
            return bool(self._listed) and identity not in self._listed
        return any(other.casefold() == name.casefold() for other in here)

    def carry_out(self) -> None:
        """Pauses move first, and headbands last: nobody is measured in between."""
        context, staged = self._context, self._staged
        self._find_withdrawn()
        self._merge_choices()
        self._write(identities.LIST, identities.list_with(context.files, staged.tokens.values()))
        self._moves += [f"models/{path.name}" for path in staged.models.values()]
        for wearer, name in self._names.items():
            identities.renew(staged.stores[wearer], context.wearers.find(name))
        self._rename_stores()
        self._merge_home()
        self._merge_settings()
        self._keep_configuration()
        for wearer in self._replaced:  # the journal would delete it, but not overwrite it
            if (raw := RawSignal(context.wearers.store(wearer)).path).exists():
                context.wearers.erase_file(raw)
                self.notices.append(Message("restore.raw_erased", wearer=wearer))
        self._space.commit(self._moves)
        self.done = True

    def _rename_stores(self) -> None:
        folder = self._space.new / "wearers"
        for wearer in self._names:  # in two steps, as two people may have swapped names
            (folder / wearer).rename(folder / f".{wearer}")
        for wearer, name in self._names.items():
            (folder / f".{wearer}").rename(folder / name)
            self._moves.append(f"wearers/{name}")
            if name != wearer:
                self.notices.append(Message("restore.renamed", wearer=wearer, name=name))

    def _find_withdrawn(self) -> None:
        for wearer, name in self._names.items():
            if name in self._replaced:
                continue
            # The backup says so itself if they withdrew while it was being made.
            if self._has_left_since(wearer) or Pauses(self._staged.choices).is_withdrawn(wearer):
                self._withdrawn.append(name)
                self.notices.append(Message("restore.withdrawn_since", wearer=name))
            elif self._staged.tokens[wearer].identity in self._listed:
                self.notices.append(Message("restore.came_back", wearer=name))
            elif self._context.pauses.is_withdrawn(name):
                self.notices.append(Message("restore.name_withdrawn", wearer=name))

    def _has_left_since(self, wearer: str) -> bool:
        identity, enrolment = self._staged.tokens[wearer]
        if self._staged.manifest.format > 1 or enrolment == identity:
            return enrolment in self._listed
        # Format 1 came with a list of identities alone, so only the time of a withdrawal tells.
        flag = self._context.files.modified(person_file(wearer, "paused"))
        made = self._staged.manifest.time.timestamp()
        left_before = self._context.pauses.is_withdrawn(wearer) and flag < made
        return identity in self._listed and not left_before

    def _merge_choices(self) -> None:
        context, staged, now = self._context, self._staged, time.time()
        here, backup = ChoiceFiles.copy_of(context.files), staged.choices
        backup.rename({old: new for old, new in self._names.items() if old != new})
        restored = list(self._names.values())
        merge = ChoiceMerge(
            here,
            backup,
            context.assignments.configured() or None,
            context.wearers.ids(),
            restored,
            self._is_new,
            self._other_headbands(),
        )
        merge.run([*context.library.names(), *staged.models], self._replace)
        pauses = Pauses(merge.files)
        for wearer in restored:
            if wearer in self._withdrawn:
                pauses.pause(wearer, None, now)
            elif wearer not in self._replaced and pauses.is_withdrawn(wearer):
                since = pauses.since(wearer, None) or now  # it goes on, as an ordinary pause
                pauses.resume(wearer, None, now, remember=False)
                pauses.pause(wearer, None, since)
        self._paused = [one for one in restored if is_paused(one, merge.files, merge.assignments)]
        if paused := [wearer for wearer in self._paused if wearer not in self._withdrawn]:
            self.notices.append(Message("restore.paused", wearers=paused))
        self.notices += dict.fromkeys(merge.notices)
        if staged.manifest.wearer:
            for wearer in sorted(set(restored) - {*self._replaced, *self._withdrawn}):
                if device := context.assignments.device_of(wearer):
                    self.notices.append(Message("restore.name_worn", wearer=wearer, device=device))
        changed = [name for name, text in merge.files.texts.items() if text != here.read(name)]
        for name in sorted(changed, key=lambda name: not name.endswith("/paused")):
            self._write(name, merge.files.texts[name])

    def _is_new(self, wearer: str) -> bool:
        """Whether this appliance has never known them. The rest tell of one who has no store."""
        new = {
            key_of(name): name not in self._replaced
            and self._staged.tokens[old].identity not in self._listed
            for old, name in self._names.items()
        }
        return new.get(key_of(wearer), all(new.values()))

    def _other_headbands(self) -> set[str]:
        """Ids that stand for one headband here, and for another in the backup."""
        theirs = self._staged.settings.devices if self._staged.settings else ()
        ours = {one.id: one.address.casefold() for one in self._settings_here().devices}
        return {one.id for one in theirs if ours.get(one.id) not in (None, one.address.casefold())}

    def _settings_here(self) -> Settings:
        try:
            return read_settings(self._context.state_dir)
        except EmoedgeError:  # damaged ones give way
            return Settings()

    def _merge_home(self) -> None:
        if self._staged.home:
            here = home_or_default(self._context.state_dir)
            others = set(self._context.wearers.ids()) - set(self._replaced)
            merged = merge_home(here, self._staged.home, others_live_here=bool(others))
            self._write(str(HOME_FILE), home_bytes(merged))

    def _merge_settings(self) -> None:
        if self._staged.settings is None:
            return
        here = self._settings_here()
        merged, notices = merge_settings(here, self._staged.settings, self._replace)
        self.notices += notices
        self._devices = [device.id for device in merged.devices if device not in here.devices]
        for path, content in settings_files(merged).items():
            self._write(str(path), content)

    def _keep_configuration(self) -> None:
        theirs, setup = self._staged.configuration, self._context.setup
        with suppress(EmoedgeError, OSError):
            if setup and setup.path and theirs == configuration_without_secrets(setup.path):
                return
        if theirs is not None:
            self._write(CONFIGURATION_COPY, theirs)
            self.notices.append(Message("restore.configuration", file=CONFIGURATION_COPY))

    def warn_of_age(self) -> None:
        """After the commit, since the backup may bring its periods along."""
        made = self._staged.manifest.time
        if set(self._names.values()) - {*self._replaced, *self._withdrawn}:
            made_at = f"{made.astimezone(self._context.zone):%Y-%m-%d %H:%M}"
            self.notices.append(Message("restore.knows_nothing_after", made=made_at))
        if self._staged.is_whole and self._names and self._is_new(""):
            self.notices.append(Message("restore.set_up_again"))
        with suppress(EmoedgeError):  # nothing is deleted while the periods cannot be read
            days = self._context.periods().history_days
            cutoff = time.time() - days * 86_400
            if self._names and made.timestamp() < cutoff:
                self.notices.append(Message("restore.too_old", days=f"{days:g}"))
            # A day of grace, as the oldest day of any full history is about to go.
            elif self._staged.oldest < made.timestamp() - (days + 1) * 86_400:
                self.notices.append(Message("restore.history_too_long", days=f"{days:g}"))

    def _write(self, name: str, content: str | bytes) -> None:
        make_parents(path := self._space.new / name)
        path.touch(0o600)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        self._moves.append(name)

    def reply(self) -> RestoreReply:
        return {
            "time": format_time(self._staged.manifest.time),
            "wearers": list(self._names.values()),
            "renamed": {old: new for old, new in self._names.items() if old != new},
            "replaced": self._replaced,
            "withdrawn": self._withdrawn,
            "paused": self._paused,
            "models": list(self._staged.models),
            "devices": self._devices,
            "notices": [str(one) for one in self.notices],
            "messages": [one.to_dict() for one in self.notices],
        }
