import pytest

from emoedge.api import EmoedgeError
from emoedge.config import load_setup
from emoedge.registry import installed_plugins

DEVICE = '[[device]]\nid = "room-12"\nsource = "simulator"\n'


def load(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "emoedge.toml").write_bytes(text.encode(encoding))
    return load_setup(path, installed_plugins())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('nod = "a"\n' + DEVICE, "nod: unknown key; did you mean 'node'"),
        (DEVICE + 'modle = "x"', r"device\[1\].modle: unknown key; did you mean 'model'"),
        (DEVICE + "options = { sead = 1 }", r"device\[1\].options.sead: .*did you mean 'seed'"),
        (DEVICE + "options = { speed = 0 }", "options.speed: .*greater than 0, but it is 0"),
        (DEVICE + "options.script = [{ mod = 1 }]", r"script\[1\].mod: .*did you mean 'mood'"),
        (DEVICE + "[sink.mqtt]\nprot = 1", "sink.mqtt.prot: .*did you mean 'port'"),
        (DEVICE + '[sink.mqtt]\nport = "x"', "sink.mqtt.port: .*integer"),
        (DEVICE + '[sink.mqtt]\nhost = "hub:1883"', "sink.mqtt: host is a bare name"),
        (DEVICE + "[sink.mqqt]", "sink.mqqt: no sink .*did you mean 'mqtt'"),
        (DEVICE.replace("simulator", "Muse"), r"device\[1\].source: .*did you mean 'muse'"),
        (DEVICE.replace("room-12", "room/#"), r"device\[1\].id: use 1 to 64"),
        (DEVICE.replace("[[device]]", "[device]"), "two brackets"),
        (DEVICE.replace('"room-12"', "“room”"), "line 2.*curly quotes"),
        (DEVICE + DEVICE, "two devices have the id 'room-12'"),
        (DEVICE + 'model = "~nobody-at-all/m"', r"device\[1\].model: no such user"),
        (DEVICE + "[sink]", "names no sink"),
        ("[[device]]", r"device\[1\].id: this key is required"),
        ('node = "a"', "names no headband"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_remedy(tmp_path, text, message):
    with pytest.raises(EmoedgeError, match=f"emoedge.toml: .*{message}"):
        load(tmp_path, text)


def test_a_password_never_appears_in_an_error(tmp_path):
    with pytest.raises(EmoedgeError) as raised:
        load(tmp_path, DEVICE + '[sink.mqtt]\nusername = "a"\npassword = 314159')
    assert "314159" not in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    saved = load(tmp_path, DEVICE.replace("\n", "\r\n"), encoding)
    assert saved.config == load(tmp_path, DEVICE).config


def test_paths_start_from_the_files_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("EMOEDGE_STATE_DIR")
    text = 'state_dir = "data"\n' + DEVICE + 'model = "m.emomodel"\n[sink.jsonl]\npath = "out"'
    setup = load(tmp_path, text)
    assert setup.config.data_folder == tmp_path / "data"
    assert setup.config.device[0].model == str(tmp_path / "m.emomodel")
    assert setup.sink_options["jsonl"].path == tmp_path / "out"


def test_the_environment_outranks_the_state_folder(tmp_path, state_dir):
    assert load(tmp_path, 'state_dir = "data"\n' + DEVICE).config.data_folder == state_dir
