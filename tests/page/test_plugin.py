from emoedge.testing import check_sink
from emoedge_plugins.sinks.page.plugin import PageOptions, emoedge_sinks
from tests.support.broker import free_port

(PLUGIN,) = emoedge_sinks()


def test_it_conforms():
    check_sink(PLUGIN, port=free_port())


def test_the_doctor_gives_the_address_or_names_a_missing_token_file(tmp_path):
    (sound,) = PLUGIN.check(PageOptions(host="::1"))
    assert (sound.remedy, sound.detail.split()[-1]) == (None, "http://[::1]:8620/")
    (fault,) = PLUGIN.check(PageOptions(token_file=tmp_path / "page-token"))
    assert "page-token" in fault.remedy
