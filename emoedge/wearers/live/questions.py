"""Answers requests that change nothing on a thread of their own, so that none holds up a mark."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Any

from emoedge.contracts.errors import EmoedgeError
from emoedge.worker import Worker

Reply = Mapping[str, Any]

_WAITING_QUESTIONS = 24  # different ones; more would be answered after their askers had given up


class Questions:
    """Those who ask the same at the same time share one answer. Any thread may call it."""

    def __init__(self) -> None:
        self.worker = Worker("questions")
        self._lock = threading.Lock()
        self._askers: dict[str, list[Future[Reply]]] = {}
        self._begun: str | None = None

    def ask(self, question: str, answer: Callable[[], Reply]) -> Future[Reply]:
        """`question` is the same text for two that have the same answer."""
        reply: Future[Reply] = Future()
        with self._lock:
            if question not in self._askers:
                if len(self._askers) >= _WAITING_QUESTIONS:
                    raise EmoedgeError(code="stores_busy")
                askers = self._askers[question] = []
                self.worker.submit(partial(self._answer, question, answer, askers))
            self._askers[question].append(reply)
        return reply

    def outdate(self) -> None:
        """Something has changed, so the answer under way will not do for a new asker."""
        with self._lock:
            if self._begun:
                del self._askers[self._begun]
            self._begun = None

    def _answer(
        self, question: str, answer: Callable[[], Reply], askers: list[Future[Reply]]
    ) -> None:
        with self._lock:
            self._begun = question
        outcome: Reply | Exception
        try:
            outcome = answer()
        except Exception as error:
            outcome = error
        self.outdate()
        for asker in askers:
            with suppress(InvalidStateError):  # it has stopped waiting
                if isinstance(outcome, Exception):
                    asker.set_exception(outcome)
                else:
                    asker.set_result(dict(outcome))
