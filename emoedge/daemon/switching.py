"""Keeps the right model running: a chosen one, else the personal one, else the configured one."""

import asyncio
import logging
from functools import partial

from emoedge.config import DeviceConfig
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import StreamInfo
from emoedge.daemon.analysis import Analysis
from emoedge.daemon.loading import load_model
from emoedge.daemon.worker import run_apart
from emoedge.models.bundle import Bundle
from emoedge.models.library import Library
from emoedge.models.model import Model

log = logging.getLogger(__name__)

PERSONAL = "personal"

_LOAD_SECONDS = 30.0


class ModelSwitch:
    def __init__(
        self, config: DeviceConfig, source: StreamInfo, analysis: Analysis, library: Library
    ) -> None:
        self.config = config
        self.configured = analysis.model
        self.chosen: str | None = None
        self.personal: Bundle | None = None
        self.error: str | None = None
        self._source = source
        self._analysis = analysis
        self._library = library
        self._tried: str | Bundle | None = config.model
        self._running: str | Bundle = config.model
        self._lock = asyncio.Lock()

    @property
    def _wanted(self) -> str | Bundle:
        return self.chosen or self.personal or self.config.model

    async def choose(self, name: str | None) -> None:
        """Raises, and changes nothing, if that model cannot run."""
        async with self._lock:
            wanted = name or self.personal or self.config.model
            await self._swap(wanted)
            self.chosen, self._tried = name, wanted

    def reconfigure(self, config: DeviceConfig, configured: Model) -> None:
        """The next `settle` loads the model again, as its file may have changed too."""
        self.config, self.configured, self._tried = config, configured, None

    def note_replaced(self, name: str) -> None:
        if self._tried == name:
            self._tried = None

    async def settle(self) -> None:
        """Change to the wanted model. One that cannot run is reported and not tried again."""
        async with self._lock:
            if self._wanted != self._tried:
                self._tried = wanted = self._wanted
                try:
                    await self._swap(wanted)
                except EmoedgeError as error:
                    self.error = str(error)
                    log.error("%s: %s", self.config.id, error, extra={"device": self.config.id})
            if isinstance(self._running, Bundle) and self._running != self.personal:
                # It was rolled back, erased or another wearer's, and must go whatever has failed.
                self._analysis.start_afresh(self.configured)
                self._running = self.config.model

    async def _swap(self, wanted: str | Bundle) -> None:
        await self._analysis.use(await self._load(wanted))
        self._running, self.error = wanted, None

    async def _load(self, wanted: str | Bundle) -> Model:
        job = partial(load_model, wanted, self.config, self._source, self._library, replacing=True)
        try:
            return await run_apart(job, _LOAD_SECONDS)
        except EmoedgeError:
            raise
        except Exception as error:
            raise EmoedgeError(
                f"the model did not load ({type(error).__name__}: {error}); choose another"
            ) from error
