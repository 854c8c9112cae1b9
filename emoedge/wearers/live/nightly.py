"""Trains, each night, the wearers who have new moments."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta

from emoedge.wearers.learning.moments import Evidence
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.store import Store

log = logging.getLogger(__name__)


class NightlyTraining:
    """Times are naive and local, as the configuration's is.

    `last_ran` is when the daemon last ran. A night that has been missed since is made up at once.
    """

    def __init__(
        self,
        wearers: Wearers,
        options: LearningOptions,
        train: Callable[[Store], None],
        last_ran: datetime | None = None,
    ) -> None:
        self._wearers = wearers
        self._options = options
        self._train = train
        self._looked = last_ran

    def tick(self, now: datetime) -> None:
        looked, self._looked = self._looked or now, now
        if (at := self._options.nightly) is False:
            return
        today = datetime.combine(now, at)
        if looked < (today if today <= now else today - timedelta(days=1)):
            for store in filter(None, map(self._wearers.find, self._wearers.ids())):
                try:
                    self._train_if_changed(store)
                except StoreError as error:
                    log.warning("a wearer's training is put off: %s", error.problem)

    def _train_if_changed(self, store: Store) -> None:
        """Each attempt raises the bar for later ones, so none is spent on the same moments."""
        with store.open(isolated=False) as tables:
            evidence = Evidence.gather(tables, self._options.label)
            changed = evidence.fingerprint != tables.fact("trained_on")
        if changed and not evidence.lacking:
            self._train(store)
