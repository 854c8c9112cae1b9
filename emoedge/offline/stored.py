"""What an appliance stored, read from a backup as pandas DataFrames."""

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from emoedge.contracts.errors import EmoedgeError, require

if TYPE_CHECKING:
    from pandas import DataFrame

_TEXTS = ("subject", "label", "kind", "state", "loose", "origin")


def stored(
    backup: str | os.PathLike[str], wearer: str | None = None, *, passphrase: str | None = None
) -> "DataFrame":
    """A row for each usable second in a backup, with the columns of `emoedge wearer export`."""
    from emoedge.backup.reading import opened_backup
    from emoedge.report.feature_table import write_feature_table
    from emoedge.text.cells import original_cell

    pandas = require("pandas", "offline")
    with (
        opened_backup(Path(backup).expanduser(), passphrase, wearer) as (stores, calendar),
        tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as file,
    ):
        if wearer and not stores:
            raise EmoedgeError(f"{backup}: it holds no wearer {wearer!r}; check the code name")
        write_feature_table(stores, calendar, file)
        file.seek(0)
        table = pandas.read_csv(file, converters=dict.fromkeys(_TEXTS, original_cell))
    table["time"] = pandas.to_datetime(table["time"], utc=True, format="ISO8601")
    return table
