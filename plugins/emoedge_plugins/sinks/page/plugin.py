"""The hook. aiohttp is imported only when the sink is used."""

from collections.abc import Iterable

from emoedge.api import Appliance, EmoedgeError, Finding, Message, Sink, SinkPlugin, hookimpl
from emoedge_plugins.sinks.page.options import PageOptions


def _create(options: PageOptions, appliance: Appliance) -> Sink:
    from emoedge_plugins.sinks.page.sink import PageSink

    return PageSink(options, appliance)


def _check(options: PageOptions) -> Iterable[Finding]:
    from emoedge_plugins.sinks.page.listening import tls_context

    try:
        options.read_token()
        if options.cert_file:
            tls_context(options.cert_file, options.key_file)
    except EmoedgeError as error:
        return [Finding("carer's page", "it cannot start", str(error))]
    detail = f"is set to listen at {options.url}"
    return [Finding("carer's page", detail, message=Message("page_check.passed"))]


@hookimpl
def emoedge_sinks() -> list[SinkPlugin]:
    summary = "a page for carers' and managers' phones: the ward, marks, history and set-up"
    return [SinkPlugin("page", _create, options=PageOptions, summary=summary, check=_check)]
