"""The link by which a phone finds the page: this machine's addresses, and QR codes."""

import fcntl
import io
import re
import socket
import struct
from contextlib import suppress
from pathlib import Path

_SIOCGIFADDR = 0x8915  # netdevice(7)
_ADDRESS_BYTES = slice(20, 24)  # of struct ifreq
# Level M, which a code still passes with a reflection on the screen.
_CORRECTION = "m"
_BLACK_ON_WHITE, _PLAIN = "\x1b[30;107m", "\x1b[0m"


def page_addresses(host: str, port: int, secure: bool) -> list[str]:
    """Where phones find a page that listens on `host`. Not every phone resolves .local names."""
    hosts = [*local_addresses(), local_name()] if host in ("0.0.0.0", "::") else [host]
    scheme = "https" if secure else "http"
    return [f"{scheme}://{f'[{one}]' if ':' in one else one}:{port}/" for one in hosts]


def local_name() -> str:
    """As Avahi announces it, which Raspberry Pi OS runs."""
    label = re.sub(r"[^a-z0-9-]", "", socket.gethostname().lower().partition(".")[0])
    return f"{label or 'emoedge'}.local"


def local_addresses() -> list[str]:
    """IPv4 without loopback. Those of interfaces that lead to a router come first."""
    found = {}
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for _, name in socket.if_nameindex():
            with suppress(OSError):  # it has no address
                reply = fcntl.ioctl(handle, _SIOCGIFADDR, struct.pack("40s", name.encode()))
                found[name] = socket.inet_ntoa(reply[_ADDRESS_BYTES])
    routed = _routed_interfaces()
    ordered = sorted(found, key=lambda name: name not in routed)
    return [found[name] for name in ordered if not found[name].startswith("127.")]


def _routed_interfaces() -> set[str]:
    try:
        routes = [line.split() for line in Path("/proc/net/route").read_text().splitlines()]
    except OSError:
        return set()
    return {route[0] for route in routes if route[1:2] == ["00000000"]}


def qr_svg(text: str) -> str:
    """A whole SVG file that scales to its box. It has no style or script, for a strict page."""
    import segno

    out = io.BytesIO()
    segno.make_qr(text, error=_CORRECTION).save(
        out, kind="svg", xmldecl=False, omitsize=True, light="#fff", svgclass=None, lineclass=None
    )
    return out.getvalue().decode()


def qr_text(text: str, colour: bool) -> str:
    """Two rows to a line. With `colour` it is black on white in a terminal of any theme."""
    import segno

    rows = [list(row) for row in segno.make_qr(text, error=_CORRECTION).matrix_iter()]
    rows.append([0] * len(rows[0]))  # a code has an odd number of rows
    lines = [
        "".join(" ▄▀█"[2 * upper + lower] for upper, lower in zip(*pair, strict=True))
        for pair in zip(rows[::2], rows[1::2], strict=True)
    ]
    return "\n".join(f"{_BLACK_ON_WHITE}{line}{_PLAIN}" if colour else line for line in lines)
