"""The former home of `emoedge.actions.exports.write_personal_data`."""

from typing import TextIO

from emoedge.config.home import home_zone
from emoedge.report import personal_data
from emoedge.wearers.history import Calendar
from emoedge.wearers.storage.store import Store


def write_personal_data(store: Store, file: TextIO) -> int:
    calendar = Calendar(home_zone(store.folder.parents[1]))
    return personal_data.write_personal_data(store, store.folder.name, calendar, file)
