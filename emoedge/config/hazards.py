"""Configurations that start, but could show one person's states as another's."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from emoedge.config.file import DeviceConfig
from emoedge.contracts.messages import Message
from emoedge.contracts.options import Options


def find_hazards(
    devices: tuple[DeviceConfig, ...],
    source_options: Mapping[str, Options],
    sink_options: Mapping[str, Options],
) -> list[Message]:
    """A sentence for each, as "cause; remedy". Logs get them, so none names a wearer."""
    addresses = {
        device.id: getattr(source_options[device.id], "address", None)
        for device in devices
        if device.source == "muse"
    }
    return [*_of_addresses(addresses), *_of_names(devices), *_of_page(sink_options.get("page"))]


def _of_addresses(addresses: Mapping[str, str | None]) -> Iterator[Message]:
    for ids in _sharing((device, address) for device, address in addresses.items() if address):
        yield Message("setup.same_address", devices=_listed(ids))
    without = [device for device, address in addresses.items() if not address]
    if without and len(addresses) > 1:
        yield Message(
            "setup.no_address", devices=_listed(without), count=len(without), muses=len(addresses)
        )


def _of_names(devices: tuple[DeviceConfig, ...]) -> Iterator[Message]:
    wearers = {device.id: device.wearer or device.id for device in devices}
    for ids in _sharing(wearers.items()):
        yield Message("setup.same_wearer", devices=_listed(ids))
    alike = _sharing((device, device.casefold()) for device in wearers)
    for ids in _sharing((device, wearer.casefold()) for device, wearer in wearers.items()):
        if len({wearers[device] for device in ids}) > 1 and ids not in alike:
            yield Message("setup.alike_wearers", devices=_listed(ids))
    for ids in alike:
        yield Message("setup.alike_ids", devices=_listed(ids))


def _of_page(page: Options | None) -> Iterator[Message]:
    values = dict(page or ())
    encrypted = values.get("tls") or values.get("cert_file")
    if values.get("codes") and not encrypted and not values["host"].startswith(("127.", "::1")):
        yield Message("setup.unencrypted")


def _sharing(values: Iterable[tuple[str, str]]) -> list[list[str]]:
    """The groups of two or more devices that have one value."""
    groups = defaultdict(list)
    for device, value in values:
        groups[value].append(device)
    return [ids for ids in groups.values() if len(ids) > 1]


def _listed(ids: list[str]) -> Message:
    *others, last = map(repr, ids)
    if others:
        return Message("setup.devices", others=others, last=last)
    return Message("setup.device", last=last)
