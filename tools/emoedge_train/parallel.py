"""Spreads work over processes or a Dask cluster, with a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
from tqdm import tqdm

from emoedge.contracts.errors import EmoedgeError, require

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    dask: str | None = None
    """A scheduler's address."""

    def __post_init__(self) -> None:
        if self.dask:
            require("distributed", "dask")

    def map(
        self, work: Callable[..., ResultT], items: Sequence[ItemT], unit: str, *shared: Any
    ) -> list[ResultT]:
        """`work(item, *shared)` for each item, in order. The bar shows only on a terminal."""
        with self._backend(len(items)):
            calls = (joblib.delayed(work)(item, *shared) for item in items)
            results = joblib.Parallel(return_as="generator")(calls)
            bar = tqdm(results, f"{unit}s", len(items), unit=unit, disable=None, leave=False)
            return list(bar)

    @contextmanager
    def _backend(self, items: int) -> Iterator[None]:
        if not self.dask:
            with joblib.parallel_config(
                n_jobs=max(1, min(joblib.effective_n_jobs(self.jobs), items))
            ):
                yield
            return
        try:
            client = require("distributed", "dask").Client(self.dask, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError):
            raise EmoedgeError(
                f"--dask {self.dask}: no Dask scheduler answers there; start one, "
                "and give its address as tcp://HOST:PORT"
            ) from None
        with client, joblib.parallel_config("dask", n_jobs=-1):
            if sum(client.nthreads().values()) < 2:  # joblib would silently work here instead
                raise EmoedgeError(f"--dask {self.dask}: it has under two worker threads; add some")
            yield
