"""`emoedge access`"""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emoedge.cli.running import Commands, Parser
from emoedge.contracts.errors import EmoedgeError

if TYPE_CHECKING:
    from emoedge.access import Access


def register(commands: Commands) -> None:
    parser = commands.add_parser("access", help="let phones use the page, or shut them out")
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def action(name: str, summary: str, run: object) -> Parser:
        added = actions.add_parser(name, help=summary, description=summary)
        added.add_argument("--config", type=Path, metavar="FILE", help="the daemon's configuration")
        added.set_defaults(run=run)
        return added

    invite = action("invite", "make a code that signs one phone in, within a day", run_invite)
    invite.add_argument("name", metavar="NAME", help="whose phone it is, for the list and the log")
    invite.add_argument("--role", choices=("carer", "manager", "relay"), default="carer")
    invite.add_argument("--host", help="the name for the link; default: this machine's address")
    invite.add_argument(
        "--first",
        action="store_true",
        help="do nothing unless the page has codes = true and no phone has ever signed in",
    )
    action("list", "the phones and the unused codes, as JSON lines", run_list)
    revoke = action("revoke", "shut a phone out, or cancel an unused code", run_revoke)
    revoke.add_argument("id", metavar="ID", help="as 'emoedge access list' shows it")
    action("log", "who changed or exported what, as JSON lines, oldest first", run_log)
    authority = action("authority", "show the home's authority, for phones to trust", run_authority)
    authority.add_argument("--new", action="store_true", help="make one for today's addresses")


def run_invite(arguments: argparse.Namespace) -> None:
    from emoedge.access import Access, fingerprint, home_authority, own_certificate
    from emoedge.access.links import page_addresses, qr_text

    folder, page = _appliance(arguments)
    access = Access(folder)
    if arguments.first and not (page and page.codes and _is_unused(access)):
        return
    if arguments.config is None:
        raise EmoedgeError("a code is for the page of one configuration; name it with --config")
    if page is None:
        raise EmoedgeError(f"{arguments.config}: it has no page; add a [sink.page] table")
    cert_file = page.cert_file or (own_certificate(folder)[0] if page.tls else None)
    shown = cert_file and fingerprint(cert_file)
    first, *others = page_addresses(arguments.host or page.host, page.port, bool(cert_file))
    code = access.invite(arguments.name, arguments.role)
    if arguments.role == "relay":
        _print_for_relay(first, code, cert_file)
        return
    print(f"Scan this with the {arguments.role}'s phone, or open the address and type the code.")
    if (sys.stdout.encoding or "").lower().startswith("utf"):
        print(qr_text(f"{first}#code={code}", colour=sys.stdout.isatty()))
    print(f"Address:      {first}", *(f"           or {other}" for other in others), sep="\n")
    print(f"Code:         {code}  (it works once, within 24 hours)")
    if shown:
        print(f"Fingerprint:  {shown}")
    if shown and not page.cert_file:
        print("The phone will warn of the certificate. Go on if it shows this SHA-256 fingerprint.")
    if page.tls and not page.cert_file and (authority := home_authority(folder)):
        print(f"To end the warnings, have the phone trust {first}authority.crt")
        print(f"Authority:    {fingerprint(authority.file)}")
    if page.address.is_loopback and not page.allowed_hosts:
        print("The page listens on this machine only, so no phone can reach it.", file=sys.stderr)


def _print_for_relay(address: str, code: str, cert_file: Path | None) -> None:
    from emoedge.access import key_fingerprint, read_der

    print(f"On the relay, run: emoedge relay join {address} {code}")
    print(f"Address:      {address}")
    print(f"Code:         {code}  (it works once, within 24 hours)")
    if cert_file:
        print(f"Fingerprint:  {key_fingerprint(read_der(cert_file))}")


def run_authority(arguments: argparse.Namespace) -> None:
    from emoedge.access import COMMAND_LINE, Access, fingerprint, home_authority
    from emoedge.access.certificate import replace_authority

    folder = _appliance(arguments)[0]
    if arguments.new:
        replace_authority(folder)
        Access(folder).record(COMMAND_LINE, "new_authority")
        print("The page uses it within a minute. Each phone must trust it anew.", file=sys.stderr)
    if (authority := home_authority(folder)) is None:
        raise EmoedgeError("this appliance has no authority; make one with --new")
    shown = {"file": str(authority.file), "fingerprint": fingerprint(authority.file)}
    print(json.dumps({**shown, "hosts": authority.hosts}))


def run_list(arguments: argparse.Namespace) -> None:
    access = _access(arguments)
    for signed_in, group in (
        (True, access.phones() + access.relays()),
        (False, access.invitations()),
    ):
        for one in group:
            print(json.dumps({**asdict(one), "signed_in": signed_in}, ensure_ascii=False))


def run_revoke(arguments: argparse.Namespace) -> None:
    from emoedge.access import Access
    from emoedge.actions.daemon_link import SocketLink
    from emoedge.contracts.messages import Message

    folder, phone = _appliance(arguments)[0], arguments.id.strip().lower()
    if Access(folder).revoke(phone):
        print(f"{arguments.id} is revoked.", file=sys.stderr)
    elif SocketLink(folder).shut_out(phone):
        print(Message("phone.revoked_unsaved"), file=sys.stderr)
    else:
        raise EmoedgeError(f"{folder}: it cannot be written, so nothing is revoked; check the disk")


def run_log(arguments: argparse.Namespace) -> None:
    for entry in reversed(_access(arguments).log()):
        print(json.dumps(asdict(entry), ensure_ascii=False))


def _is_unused(access: "Access") -> bool:
    return not access.phones() and all(entry.action != "sign_in" for entry in access.log())


def _access(arguments: argparse.Namespace) -> "Access":
    from emoedge.access import Access

    return Access(_appliance(arguments)[0])


def _appliance(arguments: argparse.Namespace) -> tuple[Path, Any]:
    """The state folder, and the page's options if there is a page."""
    from emoedge.config import load_setup
    from emoedge.files import state_dir
    from emoedge.registry import installed_plugins

    if arguments.config is None:
        return state_dir(), None
    setup = load_setup(arguments.config, installed_plugins())
    return setup.config.data_folder, setup.sink_options.get("page")
