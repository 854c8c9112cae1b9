"""Opens the stores in a backup for reading, with nothing restored."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from emoedge.backup import manifest as members
from emoedge.backup.archive import unpack
from emoedge.backup.store_check import check_store
from emoedge.config.home import HOME_FILE, home_zone
from emoedge.contracts.errors import EmoedgeError
from emoedge.registry import installed_plugins
from emoedge.wearers.history import Calendar
from emoedge.wearers.storage.store import Store


def is_backup(path: Path) -> bool:
    try:
        with ZipFile(path) as archive:
            return members.MANIFEST in archive.namelist()
    except (OSError, BadZipFile):
        return False


@contextmanager
def opened_backup(
    path: Path, passphrase: str | None = None, wearer: str | None = None
) -> Iterator[tuple[dict[str, Store], Calendar]]:
    """Each wearer's store, or just one's, and the home's days. The copies end with the block."""
    wanted = (members.HOME, f"wearers/{wearer}/" if wearer else "wearers/")
    with tempfile.TemporaryDirectory(prefix="emoedge-") as name:
        folder = Path(name)
        try:
            unpack(path, passphrase, folder, lambda one: one.startswith(wanted))
            stores = {one.name: Store(one) for one in sorted(folder.glob("wearers/*"))}
            for store in stores.values():
                check_store(store, installed_plugins())
        except EmoedgeError as error:
            raise EmoedgeError(f"{path}: {error}") from None
        if (folder / members.HOME).exists():
            (folder / HOME_FILE).parent.mkdir()
            (folder / members.HOME).rename(folder / HOME_FILE)
        yield stores, Calendar(home_zone(folder))
