"""Tells which kind of data each path holds."""

from collections.abc import Sequence
from pathlib import Path

from emoedge.backup.reading import is_backup
from emoedge.contracts.errors import EmoedgeError
from emoedge.recordings import ReadOptions
from emoedge.text import read_table
from emoedge_train.data.manifests import open_manifest, require_rows
from emoedge_train.data.pool import Pool, pool_sets
from emoedge_train.data.sets import DataSet
from emoedge_train.data.stored import open_backup
from emoedge_train.data.tables import LARGEST_TABLE_BYTES, open_feature_table


def open_pool(
    paths: Sequence[Path],
    montage: str | None = None,
    rate: int | None = None,
    rating: str = "valence",
    options: ReadOptions | None = None,
    passphrase: str | None = None,
) -> Pool:
    """`options` hold for each recording of a manifest, unless its row says otherwise."""
    return pool_sets([open_set(path, rating, options, passphrase) for path in paths], montage, rate)


def open_set(
    path: Path,
    rating: str = "valence",
    options: ReadOptions | None = None,
    passphrase: str | None = None,
) -> DataSet:
    if is_backup(path):
        return open_backup(path, passphrase)
    if path.is_dir():
        for name in ("manifest.csv", "features.csv"):
            if (path / name).is_file():
                return open_set(path / name, rating, options)
    if path.is_dir() or path.suffix.casefold() == ".mat":
        from emoedge_train.data.public.finding import open_public_set

        if found := open_public_set(path, rating):
            return found
        raise EmoedgeError(
            f"{path}: it holds no manifest.csv, nor SEED, SEED-IV, DEAP, MPED or DREAMER as their "
            "owners lay them out; give a manifest with the columns path,subject,label"
        )
    table = read_table(path, ("subject", "label"), LARGEST_TABLE_BYTES)
    require_rows(table)
    return open_manifest(table, options) if "path" in table else open_feature_table(table)
