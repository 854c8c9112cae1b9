"""The `muse` source. bleak and D-Bus are imported only when it is used."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from emoedge.api import Finding, Source, SourcePlugin, hookimpl
from emoedge_plugins.sources.muse.options import MuseOptions


def _create(options: MuseOptions) -> Source:
    from emoedge_plugins.sources.muse.source import MuseSource

    return MuseSource(options)


async def _discover(options: MuseOptions, seconds: float) -> Sequence[Mapping[str, Any]]:
    from emoedge_plugins.sources.muse.checks import discover

    return await discover(options.adapter, seconds)


def _check(options: MuseOptions) -> Iterable[Finding]:
    from emoedge_plugins.sources.muse.checks import check

    with ThreadPoolExecutor(1) as apart:  # the caller may have an event loop running
        return apart.submit(asyncio.run, check(options)).result()


@hookimpl
def emoedge_sources() -> Iterable[SourcePlugin]:
    return [
        SourcePlugin(
            "muse",
            _create,
            options=MuseOptions,
            summary="a Muse 2016, 2, S or S Athena over Bluetooth",
            check=_check,
            discover=_discover,
        )
    ]
