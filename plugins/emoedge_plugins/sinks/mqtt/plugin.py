"""The hook. paho is imported only when the sink is used."""

from collections.abc import Iterable

from emoedge.api import Appliance, Finding, Sink, SinkPlugin, hookimpl
from emoedge_plugins.mqtt_client.options import MqttOptions


def _create(options: MqttOptions, appliance: Appliance) -> Sink:
    from emoedge_plugins.sinks.mqtt.sink import MqttSink

    return MqttSink(options, appliance)


def _check(options: MqttOptions, node: str | None = None) -> Iterable[Finding]:
    from emoedge_plugins.sinks.mqtt.check import check_broker

    return [check_broker(options, node)]


@hookimpl
def emoedge_sinks() -> list[SinkPlugin]:
    summary = "states, events, health, requests and Home Assistant discovery over MQTT"
    return [
        SinkPlugin(
            "mqtt",
            _create,
            options=MqttOptions,
            summary=summary,
            check=_check,
            check_takes_node=True,
        )
    ]
