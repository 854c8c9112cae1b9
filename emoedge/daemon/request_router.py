"""Takes the sinks' requests to the thread that answers them."""

import asyncio
import logging
import threading
from collections.abc import Callable, Container, Coroutine, Mapping
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from emoedge.actions.context import Reply
from emoedge.actions.requests import FOR_MANAGERS, Request, ask_of_appliance
from emoedge.actions.table import ACTIONS, Effect
from emoedge.contracts.errors import EmoedgeError
from emoedge.daemon.device import Device
from emoedge.daemon.wearer_service import WearerService
from emoedge.worker import Worker

log = logging.getLogger(__name__)

T = TypeVar("T")

_OPEN_REQUESTS = 32  # a ward's carers never have this many under way; a flood of them would
_PAUSE_SECONDS = 3.0  # a pause holds at once, and its reply waits only this long for the disk


class RequestRouter:
    """Create it on the running event loop. Any thread may ask."""

    def __init__(
        self,
        devices: Mapping[str, Device],
        service: WearerService,
        configured: Callable[[], Container[str]],
    ) -> None:
        self._devices = devices
        self._service = service
        self._configured = configured
        self._loop = asyncio.get_running_loop()
        # Urgent requests have places of their own, which questions cannot take.
        self._open = {
            urgent: threading.BoundedSemaphore(_OPEN_REQUESTS) for urgent in (False, True)
        }
        self._changing, self._switching = asyncio.Lock(), asyncio.Lock()
        self._pauses: set[asyncio.Task[Reply]] = set()
        self.closed = False

    def request(self, device: str, action: str, arguments: Mapping[str, Any]) -> Future[Reply]:
        return self._submit(action, partial(self._ask_device, device, action, arguments))

    def manage(self, action: str, arguments: Mapping[str, Any]) -> Future[Reply]:
        return self._submit(action, partial(self._manage, action, arguments))

    def _submit(self, action: str, job: Callable[[], Coroutine[Any, Any, Reply]]) -> Future[Reply]:
        places = self._open[action in ACTIONS and ACTIONS[action].urgent]
        if self.closed or not places.acquire(blocking=False):
            refusal: Future[Reply] = Future()
            refusal.set_exception(EmoedgeError(code="busy"))
            return refusal
        reply = asyncio.run_coroutine_threadsafe(_explained(job), self._loop)
        reply.add_done_callback(lambda _: places.release())
        return reply

    async def _ask_device(self, device_id: str, action: str, arguments: Mapping[str, Any]) -> Reply:
        if (device := self._devices.get(device_id)) is None:
            if device_id in self._configured():  # it is starting
                raise EmoedgeError(code="busy")
            raise EmoedgeError(code="no_device", device=repr(device_id[:64]))
        request = Request.parse(action, arguments)
        if action == "use_model":
            return await self._use_model(device, request)
        answer = asyncio.wrap_future(self._service.ask(device_id, request))
        if request.pauses and request.wearer in (None, device.wearer.session.wearer):
            return await self._hold_until(answer, device)
        reply = await answer
        if request.action.changes:
            await device.follow_wearer()
        return reply

    async def _use_model(self, device: Device, request: Request) -> Reply:
        """Its reply names the model that runs in the end, so its receipt is kept here."""
        receipts, key = self._service.context.receipts, request.receipt_key(device.id)
        async with self._switching:
            if key and (first := await _on_own_thread(partial(receipts.find, key))):
                return first
            asked = self._service.ask(device.id, replace(request, request_id=None))
            reply = await asyncio.wrap_future(asked)
            await device.follow_wearer(revive=True)
            reply = {**reply, "model": device.info.model.name, "basis": device.info.model.basis}
            if key:
                await _on_own_thread(partial(receipts.keep, key, reply, None))
            return reply

    async def _hold_until(self, answer: asyncio.Future[Reply], device: Device) -> Reply:
        async def hold() -> Reply:
            with device.held():
                return await answer

        self._pauses.add(task := asyncio.create_task(hold()))
        task.add_done_callback(self._pauses.discard)
        await asyncio.wait([task], timeout=_PAUSE_SECONDS)
        if not task.done():
            return {"paused": True, "saved": False}
        await device.follow_wearer()
        return task.result()

    async def _manage(self, action: str, arguments: Mapping[str, Any]) -> Reply:
        # On a thread, as a manager's handlers are imported only now.
        request = await _on_own_thread(partial(Request.parse, action, arguments, FOR_MANAGERS))
        if request.action.erases:
            return await asyncio.wrap_future(self._service.ask(None, request))
        job = partial(ask_of_appliance, self._service.context, request)
        if request.action.effect in (Effect.READS, Effect.CHECKS):
            return await _on_own_thread(job)

        async def in_turn() -> Reply:
            async with self._changing:
                return await _on_own_thread(job)

        # It keeps its turn until it has ended, even if the asker stops waiting.
        return await asyncio.shield(in_turn())


async def _on_own_thread(job: Callable[[], T]) -> T:
    worker = Worker("manager")
    try:
        return await asyncio.wrap_future(worker.submit(job))
    finally:
        worker.close()


async def _explained(job: Callable[[], Coroutine[Any, Any, Reply]]) -> Reply:
    try:
        return await job()
    except EmoedgeError:
        raise
    except OSError as error:
        raise EmoedgeError(code="disk", cause=error.strerror or "no answer") from None
    except Exception as error:
        log.exception("a request failed")
        raise EmoedgeError(code="failed", kind=type(error).__name__) from None
