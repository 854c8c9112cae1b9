import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from emoedge.access import Access, TooManyTriesError, codes, log, phones
from emoedge.contracts.errors import EmoedgeError
from tests.support.clock import Clock

DAY = 24 * 3600


@pytest.fixture
def access(tmp_path):
    return Access(tmp_path)


@pytest.fixture
def wait(monkeypatch):
    """Stops the throttle's clock, and gives a function that moves it."""

    class Stopped:
        now = 1000.0

        def monotonic(self):
            return self.now

        def __call__(self, seconds):
            self.now += seconds

    monkeypatch.setattr(codes, "time", clock := Stopped())
    return clock


def sign_in(access, name="Day shift", role="carer"):
    return access.redeem(access.invite(name, role))


def guess(access, client, times=1):
    for _ in range(times):
        with pytest.raises(EmoedgeError, match="code is wrong"):
            access.redeem("0000-0000-0000", client)


def test_a_code_signs_in_one_phone_with_its_role(access):
    code = access.invite("Day shift", "carer")
    assert access.identify(code) is None
    key, phone = access.redeem(code)
    assert (phone.name, phone.role) == ("Day shift", "carer")
    assert access.identify(key) == phone
    assert (access.phones(), access.invitations()) == ([phone], [])
    for used in (code, key):
        with pytest.raises(EmoedgeError, match="wrong, used or over a day old"):
            access.redeem(used)


@pytest.mark.parametrize("key", ["", " ", "é\ud800", "x" * 100_000], ids=range(4))
def test_other_keys_are_nobody(access, key):
    sign_in(access)
    assert access.identify(key) is None


@pytest.mark.parametrize(
    "typed", ["ab01cd23ef45", " AB01 CD23 EF45\n", "aboI–cd23—ef45", "ＡＢＯl-CD23-EF45\u200b"]
)
def test_a_code_may_be_typed_loosely(access, monkeypatch, typed):
    monkeypatch.setattr(phones, "new_code", lambda: "AB01-CD23-EF45")
    access.invite("Night", "manager")
    assert access.redeem(typed)[1].role == "manager"


@pytest.mark.parametrize(
    ("passed", "step", "reboot", "works"),
    [
        (DAY - 600, 0, False, True),
        (DAY + 1, 0, False, False),
        (60, 40 * DAY, False, True),  # it was made under a slow clock
        (60, -400 * DAY, False, True),
        (DAY + 1, -DAY, False, False),
        (DAY - 600, 0, True, True),
        (DAY + 1, 0, True, False),
        (60, -400 * DAY, True, False),
    ],
)
def test_a_code_lasts_a_day_whatever_the_clock_does(
    access, monkeypatch, passed, step, reboot, works
):
    clock, code = Clock(monkeypatch), access.invite("Night", "carer")
    clock.let_pass(passed)
    clock.step(step)
    if reboot:
        monkeypatch.setattr(phones.clock, "boot_id", lambda: "another")
    if works:
        assert access.redeem(code)[1].name == "Night"
    else:
        with pytest.raises(EmoedgeError, match="over a day old"):
            access.redeem(code)


def test_only_hashes_are_stored_and_only_the_owner_reads_them(access, tmp_path):
    used, unused = access.invite("One", "carer"), access.invite("Two", "carer")
    key, _ = access.redeem(used)
    files = list((tmp_path / "access").iterdir())
    stored = "".join(file.read_text() for file in files)
    for secret in (key, used, unused, used.replace("-", ""), unused.replace("-", "")):
        assert secret not in stored
    assert not any(path.stat().st_mode & 0o077 for path in (tmp_path / "access", *files))


def test_revoking_elsewhere_takes_effect_at_once_and_cancels_that_phones_codes(access, tmp_path):
    key, lost = sign_in(access, "Lost", "manager")
    other_key, other = sign_in(access)
    made_by_lost = access.invite("Stranger", "manager", by=lost)
    assert access.identify(key) == lost
    Access(tmp_path).revoke(lost.id)
    assert (access.identify(key), access.identify(other_key)) == (None, other)
    with pytest.raises(EmoedgeError, match="code is wrong"):
        access.redeem(made_by_lost)
    with pytest.raises(EmoedgeError, match="no longer let in"):
        access.invite("Again", "manager", by=lost)


def test_an_unused_code_can_be_cancelled(access):
    code = access.invite("Night", "carer")
    access.revoke(access.invitations()[0].id)
    with pytest.raises(EmoedgeError, match="code is wrong"):
        access.redeem(code)
    with pytest.raises(EmoedgeError, match="no phone or code has the id"):
        access.revoke("12345678")


def test_a_phone_cannot_remove_the_last_manager(access):
    key, manager = sign_in(access, "Office", "manager")
    sign_in(access)
    with pytest.raises(EmoedgeError, match="only manager"):
        access.revoke(manager.id, by=manager)
    assert access.identify(key) == manager
    sign_in(access, "Deputy", "manager")
    access.revoke(manager.id, by=manager)
    assert access.identify(key) is None


@pytest.mark.parametrize(("name", "role"), [(" \n", "carer"), ("x" * 61, "carer"), ("A", "root")])
def test_a_bad_invitation_is_refused(access, name, role):
    with pytest.raises(EmoedgeError, match=r"; (give|choose)"):
        access.invite(name, role)
    assert access.invitations() == []


def test_phones_and_unused_codes_are_bounded_together(access, monkeypatch):
    monkeypatch.setattr(phones, "MOST_PHONES", 2)
    access.redeem(access.invite("A", "manager"))
    access.invite("B", "carer")
    with pytest.raises(EmoedgeError, match="2 phones already"):
        access.invite("C", "carer")


def test_wrong_codes_slow_only_their_sender(access, wait):
    key, phone = sign_in(access)
    code = access.invite("Night", "carer")
    guess(access, "guesser", 5)
    waits = []
    for _ in range(8):
        with pytest.raises(TooManyTriesError) as refusal:
            access.redeem(code, "guesser")  # even the right one, or waiting would be optional
        waits.append(refusal.value.seconds)
        wait(refusal.value.seconds)
        guess(access, "guesser")
    assert waits == [1, 2, 4, 8, 16, 32, 60, 60]
    assert access.identify(key) == phone
    assert access.redeem(code, "carer")[1].name == "Night"
    wait(900)
    guess(access, "guesser", 5)


def test_changing_address_does_not_escape_the_throttle(access, wait):
    for number in range(256 + 5):
        guess(access, f"client {number}")
    with pytest.raises(TooManyTriesError):
        access.redeem("0000", "yet another")


def test_a_code_raced_for_is_used_once(tmp_path):
    code = Access(tmp_path).invite("Night", "carer")
    with ThreadPoolExecutor(8) as pool:
        tries = [pool.submit(Access(tmp_path).redeem, code) for _ in range(8)]
    assert [attempt.exception() for attempt in tries].count(None) == 1


def test_two_processes_lose_none_of_each_others_changes(access, tmp_path):
    script = (
        "import sys, pathlib, emoedge.access as a; print(flush=True)\n"
        "for n in range(25): a.Access(pathlib.Path(sys.argv[1])).invite('There', 'carer')"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path], stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        for _ in range(25):
            access.invite("Here", "carer")
    assert len(access.invitations()) == len(access.log()) == 50


@pytest.mark.parametrize("damage", [b"", b"\0" * 99, b"[]", b'{"phones": {"a": 1}}', b"[" * 999])
def test_a_damaged_file_lets_nobody_in_until_a_new_invitation(access, tmp_path, damage):
    key, _ = sign_in(access)
    (tmp_path / "access/phones.json").write_bytes(damage)
    assert access.identify(key) is None
    key, phone = sign_in(access)
    assert access.identify(key) == phone
    assert (tmp_path / "access/phones.damaged").read_bytes() == damage


def test_the_log_says_who_did_what(access):
    _, manager = sign_in(access, "Office\x1b[2J", "manager")
    access.record(manager, "remove_device", "room-1\nforged line")
    title = f"Office [2J (manager, {manager.id})"
    assert [(entry.who, entry.action, entry.subject) for entry in access.log()] == [
        (title, "remove_device", "room-1 forged line"),
        (title, "sign_in", ""),
        ("command line", "invite", title),
    ]
    assert len(access.log(limit=2)) == 2


def test_the_log_is_bounded_and_survives_a_torn_line(access, tmp_path, monkeypatch):
    monkeypatch.setattr(log, "LARGEST_LOG", 2000)
    file = tmp_path / "access/log.jsonl"
    for number in range(60):
        access.record("someone", "backup", str(number))
        assert file.stat().st_size <= 2000
    with file.open("a") as torn:
        torn.write('{"time": "20')
    access.record("someone", "backup", "60")
    subjects = [int(entry.subject) for entry in access.log()]
    assert len(subjects) > 8
    assert subjects == list(range(60, 60 - len(subjects), -1))


@pytest.mark.parametrize("failing", ["phones.append_entry", "members.write_atomically"])
def test_a_code_is_stored_and_logged_or_neither(access, monkeypatch, failing):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(f"emoedge.access.{failing}", full)
    with pytest.raises(OSError, match="No space"):
        access.invite("Night", "carer")
    assert access.invitations() == access.log() == []
