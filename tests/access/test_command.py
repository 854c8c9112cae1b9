import json
import re

import pytest
import segno
import trustme

from emoedge.access import Access, fingerprint, links, own_certificate
from emoedge.cli.main import main

NEW_PAGE = '[sink.page]\nhost = "0.0.0.0"\ncodes = true\ntls = true\n'


@pytest.fixture
def access(tmp_path, capsys, monkeypatch):
    """Runs `emoedge access`, and gives what it printed."""
    monkeypatch.setattr(links, "local_addresses", lambda: ["192.0.2.7"])

    def run(*arguments, config=NEW_PAGE, status=0):
        (file := tmp_path / "emoedge.toml").write_text(config)
        assert main(["access", *arguments, "--config", str(file)]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def field(name, printed):
    return re.search(rf"^{name}: +(\S+)", printed, re.MULTILINE)[1]


def test_an_invitation_shows_address_fingerprint_and_a_qr_code_of_the_link(access, state_dir):
    printed = access("invite", "Office", "--role", "manager")
    code = field("Code", printed)
    assert field("Address", printed) == "https://192.0.2.7:8620/"
    assert field("Fingerprint", printed) == fingerprint(own_certificate(state_dir)[0])
    lines = [line for line in printed.splitlines() if not line.strip(" ▄▀█")]
    drawn = [[int(sign in dark) for sign in line] for line in lines for dark in ("▀█", "▄█")]
    wanted = segno.make_qr(f"https://192.0.2.7:8620/#code={code}", error="m").matrix_iter()
    assert drawn[:-1] == [list(row) for row in wanted]
    assert Access(state_dir).redeem(code)[1].role == "manager"


def test_it_follows_the_pages_own_address_and_certificate(access, tmp_path, state_dir):
    trustme.CA().issue_cert("a").private_key_and_cert_chain_pem.write_to_path(tmp_path / "own.pem")
    own = '[sink.page]\nhost = "::1"\nport = 9000\ncert_file = "own.pem"'
    printed = access("invite", "Night", config=own)
    assert field("Address", printed) == "https://[::1]:9000/"
    assert field("Fingerprint", printed) == fingerprint(tmp_path / "own.pem")
    assert not (state_dir / "tls").exists()
    printed = access("invite", "Night", "--host", "ward.example")
    assert field("Address", printed) == "https://ward.example:8620/"


def test_phones_are_listed_revoked_and_logged(access, state_dir):
    key, phone = Access(state_dir).redeem(field("Code", access("invite", "Day")))
    access("invite", "Night")
    rows = [json.loads(line) for line in access("list").splitlines()]
    assert [(row["name"], row["role"], row["signed_in"]) for row in rows] == [
        ("Day", "carer", True),
        ("Night", "carer", False),
    ]
    access("revoke", phone.id)
    assert Access(state_dir).identify(key) is None
    assert "no phone or code" in access("revoke", phone.id, status=2)
    actions = [json.loads(line)["action"] for line in access("log").splitlines()]
    assert actions == ["invite", "sign_in", "invite", "revoke"]


@pytest.mark.parametrize(
    "config",
    ['[[device]]\nid = "a"', "[sink.page]", f'[sink.page]\nhost = "0.0.0.0"\ntoken = "{"x" * 16}"'],
)
def test_the_installers_invitation_leaves_an_older_page_alone(access, state_dir, config):
    assert access("invite", "Manager", "--first", config=config) == ""
    assert not state_dir.exists()


def test_the_installer_invites_only_until_a_phone_has_signed_in(access, state_dir):
    assert access("invite", "Manager", "--first")
    _, phone = Access(state_dir).redeem(field("Code", access("invite", "Manager", "--first")))
    assert access("invite", "Manager", "--first") == ""
    access("revoke", phone.id)
    assert access("invite", "Manager", "--first") == ""


def test_no_code_is_made_without_a_page(access, state_dir):
    assert "add a [sink.page]" in access("invite", "A", config='[[device]]\nid = "a"', status=2)
    assert Access(state_dir).invitations() == []
