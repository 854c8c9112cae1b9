"""The hook. Apprise is imported only by the process that sends."""

from collections.abc import Iterable

from emoedge.api import Appliance, Finding, NotifyOptions, Sink, SinkPlugin, hookimpl


def _create(options: NotifyOptions, appliance: Appliance) -> Sink:
    from emoedge_plugins.sinks.notify.sink import NotifySink

    return NotifySink(options, appliance)


def _check(options: NotifyOptions, send_as: str | None = None) -> Iterable[Finding]:
    from emoedge_plugins.sinks.notify.delivery import check

    return check(options, send_as)


@hookimpl
def emoedge_sinks() -> list[SinkPlugin]:
    summary = "tells phones what needs attention, through ntfy, Telegram, mail and others"
    return [SinkPlugin("notify", _create, options=NotifyOptions, summary=summary, check=_check)]
