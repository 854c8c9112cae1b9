"""Home Assistant's discovery messages, which openHAB reads too."""

import json
from typing import Any, get_args

from emoedge.api import (
    AttentionKind,
    Basis,
    DeviceInfo,
    EmoedgeError,
    EventType,
    ModelInfo,
    Reason,
    StreamInfo,
    __version__,
    parse_json,
)
from emoedge_plugins.mqtt_client.options import MqttOptions

_EXPIRY_SECONDS = 95  # three heartbeats of the summary
_LONGEST_STATE = 255  # characters; the hub refuses more
_TROUBLES = ("model_error", "source_error", "problem", "store_error", "disk_error", "sink_error")
_NOT_CLEARED = "value_json is defined"  # clearing a retained topic sends an empty message
_APPLIANCE = "_appliance"  # in the place of a headband's id

_Component = dict[str, Any]


class Discovery:
    def __init__(self, options: MqttOptions, node: str) -> None:
        self._options = options
        self._node = node
        self._root = f"{options.prefix}/{node}"
        self.birth_topic = f"{options.discovery_prefix}/status"
        self.status_topic = f"{self._root}/status"
        self.own_topics = self.topic("+", "+")

    def messages(self, device: DeviceInfo) -> dict[str, str]:
        """The retained payloads of one device, by topic."""
        components = {
            key: component | _entity_id(device, component)
            for key, component in self._components(device).items()
        }
        model = f"EEG emotion state ({device.stream.origin} signal)"
        return self._messages(device.id, device.name or device.id, model, components)

    def appliance_messages(self) -> dict[str, str]:
        """The same for the appliance, as a device of its own."""
        online = {"availability": [_availability(f"{self._root}/availability")]}
        common = {**online, "availability_mode": "all", "state_topic": self.status_topic}
        components = {key: common | sensor for key, sensor in _status_sensors().items()}
        return self._messages(_APPLIANCE, f"emoedge {self._node}", "Base unit", components)

    def _messages(
        self, device: str, name: str, model: str, components: dict[str, _Component]
    ) -> dict[str, str]:
        # ':' cannot be in a name, so two appliances' ids never collide.
        identity = f"emoedge:{self._node}:{device}"
        about = {
            "device": {
                "identifiers": [identity],
                "name": name,
                "manufacturer": "emoedge",
                "model": model,
                "sw_version": __version__,
            },
            "origin": {"name": "emoedge", "sw_version": __version__},
        }
        components = {
            key: one | {"unique_id": f"{identity}:{key}"} for key, one in components.items()
        }
        if self._options.discovery == "device":
            return {self.topic("device", device): json.dumps({**about, "components": components})}
        if self._options.discovery == "component":
            return {
                self.topic(one.pop("platform"), f"{device}_{key}"): json.dumps(about | one)
                for key, one in components.items()
            }
        return {}

    def largest_message(self) -> int:
        """About how many bytes a headband's largest payload has."""
        model = ModelInfo("asymmetry", "untrained", ("negative", "neutral", "positive"))
        headband = DeviceInfo("muse-0000", StreamInfo(), model, (model.name,), False, "Room 12")
        return max(map(len, self.messages(headband).values()), default=0)

    def topic(self, platform: str, name: str) -> str:
        return f"{self._options.discovery_prefix}/{platform}/emoedge_{self._node}/{name}/config"

    def _components(self, device: DeviceInfo) -> dict[str, _Component]:
        base = f"{self._root}/{device.id}"
        appliance = [_availability(f"{self._root}/availability")]
        # openHAB pools the availability of all entities, and takes the mode of the last.
        online = {"availability": appliance, "availability_mode": "all"}
        summary = {**online, "state_topic": f"{base}/summary"}
        lasting = {**summary, "expire_after": _EXPIRY_SECONDS}
        live = {**lasting, "availability": [*appliance, _availability(f"{base}/availability")]}
        found = {key: live | sensor for key, sensor in _signal_sensors(device).items()}
        found |= {key: live | sensor for key, sensor in _body_sensors().items()}
        found |= {key: lasting | sensor for key, sensor in _model_sensors().items()}
        health = f"{base}/health"
        found["problem"] = {**online, **_problem(), "state_topic": health}
        found |= {key: online | sensor for key, sensor in _attention(health).items()}
        found["event"] = online | _event(f"{base}/event")
        if not self._options.requests:
            return found
        controls = {action: summary | control for action, control in _settings(device).items()}
        for action, (condition, button) in _buttons().items():
            controls[action] = online | button
            # A hub never shows a refusal, so a button is greyed out while it would get one. Not
            # in openHAB's style: there, one grey button would take the whole device offline.
            if self._options.discovery == "device":
                allowed = f"{{{{ 'online' if {_NOT_CLEARED} and {condition} else 'offline' }}}}"
                usable = _availability(health) | {"value_template": allowed}
                controls[action]["availability"] = [*appliance, usable]
        for action, control in controls.items():
            found[action] = {**control, "command_topic": f"{base}/request/{action}"}
        return found


def removal(old: bytes, new: str) -> str | None:
    """What must go before a device's new message, if the old one had entities that it lacks."""
    try:
        before, now = parse_json(old)["components"], json.loads(new)
        gone = {
            key: {"platform": before[key]["platform"]}
            for key in before.keys() - now["components"].keys()
        }
    except (EmoedgeError, KeyError, TypeError, AttributeError):
        return None
    return json.dumps(now | {"components": now["components"] | gone}) if gone else None


def _availability(topic: str) -> dict[str, str]:
    """These are the defaults, which Home Assistant can lose while it is loading a platform."""
    return {"topic": topic, "payload_available": "online", "payload_not_available": "offline"}


def _entity_id(device: DeviceInfo, component: _Component) -> dict[str, str]:
    """A hub would make entity ids of the device's name. Automations need them to follow its id."""
    if not device.name:
        return {}
    name = f"{device.id}_{component['name']}".lower().replace(" ", "_").replace("-", "_")
    # Home Assistant knows the first key from 2025.10, and the second until 2026.4.
    return {"default_entity_id": f"{component['platform']}.{name}", "object_id": name}


def _sensor(name: str, expression: str, **more: Any) -> _Component:
    return {"platform": "sensor", "name": name, "value_template": f"{{{{ {expression} }}}}", **more}


def _enum(name: str, expression: str, options: tuple[str, ...], **more: Any) -> _Component:
    return _sensor(name, expression, device_class="enum", options=list(options), **more)


def _signal_sensors(device: DeviceInfo) -> dict[str, _Component]:
    # The hub ignores a value outside the options and keeps the old emotion; None clears it.
    classes = json.dumps(device.model.classes, ensure_ascii=False)
    emotion = f"value_json.state if value_json.state in {classes} else None"
    scale = {"state_class": "measurement", "suggested_display_precision": 2}
    worn = "None if value_json.worn is none else 'ON' if value_json.worn else 'OFF'"
    return {
        "state": _enum("State", emotion, device.model.classes, icon="mdi:head-heart-outline"),
        "valence": _sensor("Valence", "value_json.valence", **scale),
        "arousal": _sensor("Arousal", "value_json.arousal", **scale),
        "confidence": _sensor("Confidence", "value_json.confidence", **scale),
        "contact": _enum("Contact", "value_json.fit", ("good", "fair", "poor")),
        "worn": _sensor("Worn", worn, platform="binary_sensor"),
        "battery": _sensor(
            "Battery",
            "value_json.battery",
            device_class="battery",
            unit_of_measurement="%",
            entity_category="diagnostic",
        ),
    }


def _body_sensors() -> dict[str, _Component]:
    def sensor(name: str, key: str, unit: str, icon: str) -> _Component:
        value = f"(value_json.get('body') or dict()).get('{key}')"
        return _sensor(name, value, state_class="measurement", unit_of_measurement=unit, icon=icon)

    return {
        "pulse": sensor("Pulse", "pulse", "/min", "mdi:heart-pulse"),
        "blinks": sensor("Blinks", "blinks_per_minute", "/min", "mdi:eye-outline"),
        "movement": sensor("Movement", "movement", "°/s", "mdi:rotate-3d-variant"),
        "muscle": sensor("Muscle", "muscle", "µV", "mdi:flash-outline"),
    }


def _status_sensors() -> dict[str, _Component]:
    free = "None if value_json.free_bytes is none else (value_json.free_bytes / 1e9) | round(2)"
    return {
        "version": _sensor("Version", "value_json.version", entity_category="diagnostic"),
        "uptime": _sensor(
            "Uptime", "value_json.uptime | int", device_class="duration", unit_of_measurement="s"
        ),
        "free_disk": _sensor("Free disk", free, device_class="data_size", unit_of_measurement="GB"),
        "last_backup": _sensor("Last backup", "value_json.last_backup", device_class="timestamp"),
    }


def _model_sensors() -> dict[str, _Component]:
    return {
        "reason": _enum("Reason", "value_json.reason", get_args(Reason)),
        "model": _sensor("Model", "value_json.model.name", entity_category="diagnostic"),
        "basis": _enum("Basis", "value_json.model.basis", get_args(Basis)),
    }


def _problem() -> _Component:
    first = " or ".join(f"value_json.get('{key}')" for key in _TROUBLES)
    return _sensor(
        "Problem",
        f"({first} or 'OK')[:{_LONGEST_STATE}] if {_NOT_CLEARED} else None",
        entity_category="diagnostic",
        icon="mdi:wrench-outline",
    )


def _attention(health: str) -> dict[str, _Component]:
    """The most urgent kind, and whether there is any. The attribute `kinds` has them all."""
    entries = f"value_json.get('attention', []) if {_NOT_CLEARED} else []"
    kinds = f"({entries}) | map(attribute='kind') | list"
    origin = f"value_json.get('origin') if {_NOT_CLEARED} else None"
    common = {
        "state_topic": health,
        "json_attributes_topic": health,
        "json_attributes_template": f"{{{{ dict(kinds={kinds}, origin={origin}) | tojson }}}}",
        "expire_after": _EXPIRY_SECONDS,
        "icon": "mdi:bell-outline",
    }
    return {
        "attention": _enum(
            "Attention",
            f"({kinds} + ['nothing'])[0] if {_NOT_CLEARED} else None",
            (*get_args(AttentionKind), "nothing"),
            **common,
        ),
        # A blueprint's selector can tell this class from the headband's other entities.
        "needs_attention": _sensor(
            "Needs attention",
            f"('ON' if {kinds} else 'OFF') if {_NOT_CLEARED} else None",
            platform="binary_sensor",
            device_class="problem",
            **common,
        ),
    }


def _event(topic: str) -> _Component:
    return _sensor(
        "Event",
        "dict(value_json, event_type=value_json.type) | tojson",
        platform="event",
        state_topic=topic,
        event_types=list(get_args(EventType)),
        qos=1,
    )


def _settings(device: DeviceInfo) -> dict[str, _Component]:
    """By the action that each requests."""
    pause = _sensor(
        "Pause",
        "'ON' if value_json.paused else 'OFF'",
        platform="switch",
        payload_on='{"paused": true}',
        payload_off='{"paused": false}',
        state_on="ON",
        state_off="OFF",
    )
    model = _sensor(
        "Use model",
        "value_json.model.name",
        platform="select",
        options=list(device.models),
        command_template='{"model": "{{ value }}"}',  # a model's name holds nothing to escape
        entity_category="config",
    )
    return {"pause": pause, "use_model": model}


def _buttons() -> dict[str, tuple[str, _Component]]:
    """By action, each with the condition on the health message under which it works."""
    button = {"platform": "button", "payload_press": "{}"}
    enrolled = "value_json.get('enrolled')"
    enrol = {"name": "Enrol wearer", "icon": "mdi:account-plus", "entity_category": "config"}
    enrol["payload_press"] = '{"attested_by": "hub"}'  # a consent that is due for review at once
    return {
        "enrol": (f"not {enrolled}", button | enrol),
        "mark": (enrolled, button | {"name": "Mark a good moment", "icon": "mdi:star-outline"}),
        "undo": (enrolled, button | {"name": "Undo last mark", "icon": "mdi:undo"}),
    }
