"""What can go wrong between us and the broker, in words for a technician and for a manager."""

import ssl
from typing import Literal

from paho.mqtt.reasoncodes import ReasonCode

from emoedge.api import Message

Use = Literal["publish", "read", "publish or read"]

_UNSUPPORTED_VERSION = 132
_NOT_AUTHORISED = 135

# Each is a remedy and a message. The numbers are MQTT 5's; paho maps those of 3.1.1 to them.
_LOGIN = (
    "check username and password, and that this user may write the node's topics",
    Message("mqtt.login"),
)
_BUSY = ("wait, or see its log", Message("mqtt.busy"))
_NO_RETAIN = (
    "allow retained messages and QoS 1 on it",
    Message("mqtt.no_retain"),
)
_LARGER_PACKETS = 'raise its max_packet_size and restart it, or set discovery = "component"'
_OTHER = ("see its log", Message("mqtt.turned_away"))
_ADVICE = {
    134: _LOGIN,
    135: _LOGIN,
    136: _BUSY,
    137: _BUSY,
    139: _BUSY,
    142: (
        "give each appliance a node name of its own",
        Message("mqtt.same_name"),
    ),
    149: (
        "raise its limit on the size of packets",
        Message("mqtt.short_messages"),
    ),
    154: _NO_RETAIN,
    155: _NO_RETAIN,
}
# By OpenSSL's code for a certificate that does not verify.
_WRONG_TIME = (
    "check the clock, or renew the broker's certificate",
    Message("mqtt.certificate_time"),
)
_WRONG_NAME = (
    "set host to a name that is in the broker's certificate",
    Message("mqtt.certificate_name"),
)
_UNTRUSTED = (
    "set ca_file to the authority that signed the broker's certificate",
    Message("mqtt.certificate_untrusted"),
)
_CERTIFICATE_ADVICE = {9: _WRONG_TIME, 10: _WRONG_TIME, 62: _WRONG_NAME, 64: _WRONG_NAME}


class BrokerError(Exception):
    """A fault of the broker. `cause` and `remedy` are for the log, `message` for a manager."""

    def __init__(
        self,
        cause: str,
        remedy: str,
        message: Message,
        maybe_version: bool = False,
        timed_out: Literal["connect", "answer"] | None = None,
    ) -> None:
        super().__init__(f"{cause}; {remedy}")
        self.cause, self.remedy, self.message = cause, remedy, message
        self.maybe_version, self.timed_out = maybe_version, timed_out


def unreachable(error: OSError | ValueError, tls: bool = False) -> BrokerError:
    if isinstance(error, ssl.SSLCertVerificationError):
        advice = _CERTIFICATE_ADVICE.get(error.verify_code, _UNTRUSTED)
        return BrokerError(f"TLS: certificate verify failed ({error.verify_message})", *advice)
    # A broker without TLS takes the connection, and resets it at our first bytes.
    if isinstance(error, ssl.SSLError) or (tls and isinstance(error, ConnectionResetError)):
        return BrokerError(
            f"TLS failed ({getattr(error, 'reason', None) or error})",
            "check that this port speaks TLS, and the client certificate",
            Message("mqtt.no_tls"),
        )
    return BrokerError(
        f"it cannot be reached ({getattr(error, 'strerror', None) or error})",
        "check that it runs, and host and port",
        Message("mqtt.unreachable"),
        timed_out="connect" if isinstance(error, TimeoutError) else None,
    )


def unanswered(hung_up: bool) -> BrokerError:
    return BrokerError(
        "it does not answer as MQTT",
        'check port, tls and the client certificate, or set protocol = "3.1.1"',
        Message("mqtt.not_a_broker"),
        maybe_version=hung_up,
        timed_out=None if hung_up else "answer",
    )


def too_slow() -> BrokerError:
    return BrokerError("it accepts our connection, but then does not answer in time", *_BUSY)


def refused_connection(code: ReasonCode) -> BrokerError:
    remedy, message = _ADVICE.get(code.value, _OTHER)
    cause = f"it refused the connection ({code})"
    return BrokerError(cause, remedy, message, maybe_version=code.value == _UNSUPPORTED_VERSION)


def cannot_retain() -> BrokerError:
    return BrokerError("it offers no retained messages or no QoS 1", *_NO_RETAIN)


def ended(code: ReasonCode | None) -> BrokerError:
    """`code` is the broker's own, if it sent one."""
    if code is not None and code.is_failure:
        advice = _OTHER if code.value == _NOT_AUTHORISED else _ADVICE.get(code.value, _OTHER)
        return BrokerError(f"it ended the connection ({code})", *advice)
    return BrokerError(
        "the connection ended",
        "if it keeps on, check the network, and that no other appliance has this node's name",
        Message("mqtt.lost"),
    )


def too_large(size: int, limit: int) -> BrokerError:
    return BrokerError(
        f"it takes packets of at most {limit} bytes, and one of ours has {size}",
        _LARGER_PACKETS,
        Message("mqtt.too_large", size=size, limit=limit),
    )


def hangs_up_on(size: int) -> BrokerError:
    return BrokerError(
        f"it hangs up on a packet of {size} bytes, so its limit on their size seems to be lower",
        _LARGER_PACKETS,
        Message("mqtt.hangs_up", size=size),
    )


def refused_topic(use: Use, topic: str, reason: str | BrokerError) -> BrokerError:
    if isinstance(reason, BrokerError):
        return reason
    verb = Message(f"mqtt.use.{use.replace(' ', '_')}")
    return BrokerError(
        f"it does not let us {use} {topic} ({reason})",
        "check that `node` and `username` agree with its access list, and its limits",
        Message("mqtt.refused_topic", use=verb, topic=topic),
    )
