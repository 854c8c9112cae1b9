"""What can go wrong between us and the broker, in words for a technician and for a manager."""

import ssl
from typing import Literal

from paho.mqtt.reasoncodes import ReasonCode

Use = Literal["publish", "read", "publish or read"]

_UNSUPPORTED_VERSION = 132
_NOT_AUTHORISED = 135
_ASK_KEEPER = "Ask whoever looks after the broker"

# Each is a remedy and its plain words. The numbers are MQTT 5's; paho maps those of 3.1.1 to them.
_LOGIN = (
    "check username and password, and that this user may write the node's topics",
    "The broker did not accept the user name and password. Check both.",
)
_BUSY = ("wait, or see its log", "The broker is too busy, or is restarting. Try again soon.")
_NO_RETAIN = (
    "allow retained messages and QoS 1 on it",
    f"The broker does not keep messages, which this appliance needs. {_ASK_KEEPER} to allow that.",
)
_LARGER_PACKETS = 'raise its max_packet_size and restart it, or set discovery = "component"'
_OTHER = ("see its log", f"The broker turned this appliance away. {_ASK_KEEPER} why.")
_ADVICE = {
    134: _LOGIN,
    135: _LOGIN,
    136: _BUSY,
    137: _BUSY,
    139: _BUSY,
    142: (
        "give each appliance a node name of its own",
        "Another appliance on the broker has the same name as this one. Rename one of them.",
    ),
    149: (
        "raise its limit on the size of packets",
        f"The broker takes only very short messages. {_ASK_KEEPER} to raise its limit.",
    ),
    154: _NO_RETAIN,
    155: _NO_RETAIN,
}
# By OpenSSL's code for a certificate that does not verify.
_WRONG_TIME = (
    "check the clock, or renew the broker's certificate",
    "The broker's certificate is out of date, or this appliance's clock is wrong.",
)
_WRONG_NAME = (
    "set host to a name that is in the broker's certificate",
    "The broker's certificate is for another address. Enter the address that it was made for.",
)
_UNTRUSTED = (
    "set ca_file to the authority that signed the broker's certificate",
    "The broker's certificate is not trusted. Add the certificate of the authority that signed it.",
)
_CERTIFICATE_ADVICE = {9: _WRONG_TIME, 10: _WRONG_TIME, 62: _WRONG_NAME, 64: _WRONG_NAME}


class BrokerError(Exception):
    def __init__(
        self,
        cause: str,
        remedy: str,
        plain: str,
        maybe_version: bool = False,
        timed_out: Literal["connect", "answer"] | None = None,
    ) -> None:
        super().__init__(f"{cause}; {remedy}")
        self.cause, self.remedy, self.plain = cause, remedy, plain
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
            "The broker would not set up encryption. Check the port, and whether it uses TLS.",
        )
    return BrokerError(
        f"it cannot be reached ({getattr(error, 'strerror', None) or error})",
        "check that it runs, and host and port",
        "The broker cannot be reached. Check its address and port, and that it is switched on.",
        timed_out="connect" if isinstance(error, TimeoutError) else None,
    )


def unanswered(hung_up: bool) -> BrokerError:
    return BrokerError(
        "it does not answer as MQTT",
        'check port, tls and the client certificate, or set protocol = "3.1.1"',
        "Something is at that address, but it does not answer as a broker. Check the port, and "
        "whether it uses TLS.",
        maybe_version=hung_up,
        timed_out=None if hung_up else "answer",
    )


def too_slow() -> BrokerError:
    return BrokerError("it accepts our connection, but then does not answer in time", *_BUSY)


def refused_connection(code: ReasonCode) -> BrokerError:
    remedy, plain = _ADVICE.get(code.value, _OTHER)
    cause = f"it refused the connection ({code})"
    return BrokerError(cause, remedy, plain, maybe_version=code.value == _UNSUPPORTED_VERSION)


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
        "The connection to the broker was lost. Check the network, and that the broker runs.",
    )


def too_large(size: int, limit: int) -> BrokerError:
    return BrokerError(
        f"it takes packets of at most {limit} bytes, and one of ours has {size}",
        _LARGER_PACKETS,
        f"The broker takes messages of at most {limit} bytes, and this appliance needs {size}. "
        f"{_ASK_KEEPER} to raise its limit.",
    )


def hangs_up_on(size: int) -> BrokerError:
    return BrokerError(
        f"it hangs up on a packet of {size} bytes, so its limit on their size seems to be lower",
        _LARGER_PACKETS,
        f"The broker hangs up on a message of {size} bytes. {_ASK_KEEPER} to raise its limit.",
    )


def refused_topic(use: Use, topic: str, reason: str | BrokerError) -> BrokerError:
    if isinstance(reason, BrokerError):
        return reason
    return BrokerError(
        f"it does not let us {use} {topic} ({reason})",
        "check that `node` and `username` agree with its access list, and its limits",
        f"The broker lets this appliance log in, but not {use} {topic}. {_ASK_KEEPER} to allow "
        "that in its access list.",
    )
