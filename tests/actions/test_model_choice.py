"""Which model runs for whom."""

import pytest

from emoedge.wearers.storage.store import PersonalModel
from tests.support.appliance import Appliance, manual, numbered_second


def running(appliance, device):
    appliance.ask(device, "resume")  # its reply waits until the device has followed
    return appliance.wear(device, [numbered_second(0)])[0].model.name


def promote_again(wearers, wearer, **training):
    with wearers.store(wearer).open(write=True) as tables:
        bundle = tables.personal_bundle().changed(training=training)
        tables.promote(PersonalModel({"label": "positive"}, 0), bundle)


def test_a_choice_follows_its_wearer_and_hides_no_other_personal_model(
    appliance, command, with_personal_model
):
    with_personal_model("rose"), with_personal_model("ada")
    assert running(appliance, "a") == "personal"
    command("models", "use", "asymmetry")
    assert running(appliance, "a") == "asymmetry"
    appliance.ask("a", "assign", wearer="ada")
    appliance.ask("b", "assign", wearer="rose")
    assert (running(appliance, "a"), running(appliance, "b")) == ("personal", "asymmetry")
    command("models", "use", "personal")
    assert running(appliance, "b") == "personal"
    appliance.ask("b", "use_model", model="asymmetry")
    command("models", "use", "personal", "--device", "b")
    assert running(appliance, "b") == "personal"


def test_a_promotion_outranks_an_earlier_choice(appliance, wearers, with_personal_model):
    with_personal_model("rose")
    assert appliance.ask("a", "use_model", model="asymmetry")["basis"] == "untrained"
    promote_again(wearers, "rose")
    assert running(appliance, "a") == "personal"


def test_a_released_choice_still_holds_for_that_wearer(tmp_path, state_dir, with_personal_model):
    with_personal_model("rose")
    (state_dir / "chosen-model").write_text("asymmetry")
    with Appliance(tmp_path, manual("a", wearer="rose")) as appliance:
        assert running(appliance, "a") == "asymmetry"


@pytest.mark.parametrize(("origin", "model"), [("live", "asymmetry"), ("simulated", "personal")])
def test_a_model_that_learnt_from_the_simulator_never_judges_a_person(
    tmp_path, wearers, with_personal_model, origin, model
):
    with_personal_model("a")
    promote_again(wearers, "a", origin="simulated")
    with Appliance(tmp_path, manual("a", origin, allow_simulated_model=True)) as appliance:
        assert running(appliance, "a") == model
        appliance.wear("a", [numbered_second(0)] * 3)
        assert ("simulated signal" in (appliance.health("a")["model_error"] or "")) == (
            origin == "live"
        )
        assert appliance.ask("a", "timeline")["minutes"][-1]["origin"] == origin
        assert appliance.ask("a", "days")["days"][-1]["origins"] == [origin]
