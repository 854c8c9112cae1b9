"""The table of requests. Routes, roles, the log, commands and docs/requests.md follow from it."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_type_hints

from emoedge.contracts.replies import phones, ward

if TYPE_CHECKING:
    from emoedge.contracts.options import Options


class Role(IntEnum):
    """Who is asking on the page. Each may do all that those before it may."""

    ANYONE = 0
    SHARED = 1
    """Has the configuration's token, which may do what it could before phones had codes."""
    LOCAL = 2
    """Is on a loopback page that asks for neither token nor code."""
    CARER = 3
    MANAGER = 4


class Effect(Enum):
    READS = auto()
    CHECKS = auto()
    """Tries something out, and keeps nothing."""
    EXPORTS = auto()
    """Writes a file for the asker to take away."""
    CHANGES = auto()


class Scope(Enum):
    HEADBAND = auto()
    """About a headband or its wearer. The handler takes (context, target, arguments)."""
    WEARER = auto()
    """The same, but for the command line alone."""
    APPLIANCE = auto()
    """For a manager, and never over MQTT. The handler takes (context, arguments)."""


@dataclass(frozen=True)
class Action:
    """A request that the core answers. Its handler's annotations give its arguments and reply."""

    name: str
    handler: str
    """As `module:function` in `emoedge.actions`. It is imported when it is first used."""
    role: Role | None
    """The least role on the page. None keeps it off the page."""
    summary: str
    _: KW_ONLY
    scope: Scope = Scope.HEADBAND
    effect: Effect = Effect.CHANGES
    quiet: bool = False
    """A change that is not logged: it is kept with the wearer, and would crowd out all else."""
    urgent: bool = False
    """It never waits behind questions."""
    signed: bool = False
    """The page puts the name of the asker's phone into its argument `by`."""
    by_name: bool = False
    """A manager may also ask it with no headband."""
    erases: bool = False
    """It must name its wearer, and is confirmed at a terminal."""
    meant_by: str = "wearer"
    """The argument that says whom the asker takes to have the headband."""
    asks_ward: bool = False
    """The page adds what the ward's other appliances know of that code name."""
    needs_code: tuple[str, ...] = ()
    """Arguments that only a phone with a code of its own may give."""
    without_code: Mapping[str, Any] = field(default_factory=dict)
    """Arguments that are forced on any other caller."""
    file: str | None = None
    """The suffix of the file that it writes or reads, which the page downloads or uploads."""
    rescues: bool = False
    """It must work even when the state folder cannot be written."""
    command: str | None = None
    """The positional arguments of `emoedge wearer NAME`. Its other arguments become flags."""

    @property
    def changes(self) -> bool:
        return self.effect is Effect.CHANGES

    @property
    def logged(self) -> bool:
        return self.effect in (Effect.CHANGES, Effect.EXPORTS) and not self.quiet

    @property
    def method(self) -> str:
        return "GET" if self.effect is Effect.READS else "POST"

    @property
    def for_carers(self) -> bool:
        """Whether the page offers it for each headband, also those of other appliances."""
        return self.scope is Scope.HEADBAND and self.role not in (None, Role.MANAGER)

    @property
    def for_managers(self) -> bool:
        return self.scope is Scope.APPLIANCE or self.by_name

    @cached_property
    def perform(self) -> Callable[..., Mapping[str, Any]]:
        module, _, name = self.handler.partition(":")
        found = importlib.import_module(f"emoedge.actions.{module}")
        function: Callable[..., Mapping[str, Any]] = getattr(found, name)
        return function

    @cached_property
    def arguments(self) -> "type[Options]":
        *_, last = inspect.signature(self.perform).parameters
        model: type[Options] = get_type_hints(self.perform)[last]
        return model

    @property
    def reply(self) -> Any:
        return get_type_hints(self.perform)["return"]


@dataclass(frozen=True)
class PageRequest:
    """A request that the page's server answers itself."""

    name: str
    method: str
    path: str
    role: Role
    reply: Any
    summary: str
    arguments: tuple[str, ...] = ()


def _for_manager(name: str, handler: str, effect: Effect, summary: str, **more: Any) -> Action:
    return Action(
        name, handler, Role.MANAGER, summary, scope=Scope.APPLIANCE, effect=effect, **more
    )


READS, CHECKS, EXPORTS, CHANGES = Effect
API_VERSION = 3
"""In health, so that another appliance knows which arguments it may send."""
LARGEST_REQUEST = 4096
"""In bytes, about a headband. A mark with a full note, in UTF-8, takes at most 3,900."""
_ONE_WEEK = {"within_days": 7}  # as far as the shared token could ever look back

# fmt: off
_ACTIONS = (
    Action("pause", "people:pause", Role.SHARED, "stop measuring a wearer, on any headband",
           urgent=True, command="wearer"),
    Action("resume", "people:resume", Role.SHARED, "end their pause",
           urgent=True, command="wearer"),
    Action("enrol", "people:enrol", Role.SHARED,
           "start keeping a wearer's data, or renew their consent",
           asks_ward=True, without_code={"keep_name": True}, command="wearer"),
    Action("assign", "people:assign", Role.SHARED, "hand a headband to another wearer",
           meant_by="holder", asks_ward=True, command="device wearer"),
    Action("set_name", "people:set_name", Role.CARER,
           "set the name that the page shows for a wearer", command="wearer name"),
    Action("withdraw", "people:withdraw", Role.MANAGER,
           "pause a wearer and erase all that is kept of them",
           urgent=True, erases=True, by_name=True, asks_ward=True, command="wearer"),
    Action("erase", "people:erase", None, "remove all that is kept of a wearer; measuring goes on",
           scope=Scope.WEARER, erases=True, command="wearer"),
    Action("wearers", "people:list_wearers", Role.CARER, "the enrolled wearers",
           effect=READS, by_name=True),
    Action("whereabouts", "whereabouts:whereabouts", None,
           "whether a code name is enrolled, paused or measured here", effect=READS),
    Action("use_model", "model_choice:use_model", None, "swap to an installed model, by name"),
    Action("mark", "marks:mark", Role.SHARED, "mark a moment that has just passed",
           quiet=True, urgent=True, command="wearer"),
    Action("undo", "marks:undo", Role.SHARED, "remove a mark",
           without_code=_ONE_WEEK, command="wearer id"),
    Action("review", "marks:review", Role.LOCAL, "say whether an episode was right",
           quiet=True, command="wearer id verdict"),
    Action("acknowledge", "attention:acknowledge", Role.LOCAL,
           "say that a carer is seeing to a need of attention",
           quiet=True, urgent=True, signed=True),
    Action("set_away", "attention:set_away", Role.LOCAL,
           "say that the wearer is out, or that the headband is charging", signed=True),
    Action("activities", "activities:activities", Role.LOCAL,
           "the activities that are going on, and who can take part", effect=READS),
    Action("start_activity", "activities:start_activity", Role.LOCAL,
           "start an activity, for one wearer or several", quiet=True, command="wearer activity"),
    Action("end_activity", "activities:end_activity", Role.LOCAL, "end it",
           quiet=True, command="wearer"),
    Action("answer", "study:answer", Role.SHARED, "say what was seen at a study's prompt",
           quiet=True, urgent=True, command="wearer answer"),
    Action("timeline", "looking_back:timeline", Role.SHARED, "minutes, marks and episodes",
           effect=READS, needs_code=("until",), without_code=_ONE_WEEK),
    Action("days", "looking_back:days", Role.SHARED, "the totals of each day",
           effect=READS, needs_code=("days",)),
    Action("learning", "personal_models:learning", Role.SHARED, "how far a personal model has come",
           effect=READS),
    Action("train", "personal_models:train", Role.SHARED,
           "train a personal model, and use it if it passes its test"),
    Action("rollback", "personal_models:rollback", Role.SHARED,
           "go back to the personal model before, or to none", command="wearer"),
    Action("calibrate", "personal_models:calibrate", Role.SHARED, "start or stop a guided session"),

    _for_manager("settings", "settings:settings", READS, "what is set, without secrets"),
    _for_manager("set_home", "settings:set_home", CHANGES,
                 "set the time zone, the activities, or how long things are kept"),
    _for_manager("scan", "devices:scan", CHECKS, "search for headbands"),
    _for_manager("add_device", "devices:add_device", CHANGES, "add a headband"),
    _for_manager("rename_device", "devices:rename_device", CHANGES, "rename a headband"),
    _for_manager("set_pulse", "devices:set_pulse", CHANGES,
                 "switch a headband's pulse sensor"),
    _for_manager("remove_device", "devices:remove_device", CHANGES,
                 "remove a headband; its wearer's data stay"),
    _for_manager("relays", "relays:relays", READS, "the relays, and where each headband was heard"),
    _for_manager("set_broker", "broker:set_broker", CHANGES, "set the MQTT broker"),
    _for_manager("remove_broker", "broker:remove_broker", CHANGES,
                 "stop using it, and clear our retained topics"),
    _for_manager("test_broker", "broker:test_broker", CHECKS, "try a broker, and save nothing"),
    _for_manager("notifications", "notifications:notifications", READS, "how phones are told"),
    _for_manager("set_notifications", "notifications:set_notifications", CHANGES, "change that"),
    _for_manager("test_notifications", "notifications:send_test", CHECKS,
                 "send a message to each service"),
    _for_manager("doctor", "checks:doctor", CHECKS, "run the check-up"),
    _for_manager("models", "models:models", READS, "the installed models"),
    _for_manager("install_model", "models:install_model", CHANGES, "check a bundle and install it",
                 file=".emomodel"),
    _for_manager("shadow", "models:shadow", CHANGES,
                 "run a model unseen beside a wearer's, or stop that", command="wearer model"),
    _for_manager("compare", "models:compare", CHECKS, "how a wearer's models in shadow have done",
                 command="wearer"),
    _for_manager("choose_model", "models:choose_model", CHANGES, "put a model to use for a wearer",
                 command="wearer model"),
    _for_manager("report", "exports:report", EXPORTS,
                 "write a printable report for a family or a doctor",
                 file=".html", command="wearer"),
    _for_manager("personal_data", "exports:personal_data", EXPORTS,
                 "write a wearer's times, states, marks and notes", file=".csv"),
    _for_manager("keep_raw", "raw:keep_raw", CHANGES,
                 "record a wearer's consent to keeping their raw EEG", command="wearer"),
    _for_manager("erase_raw", "raw:erase_raw", CHANGES,
                 "withdraw that consent, and erase the raw EEG", command="wearer"),
    _for_manager("export_raw", "raw:export_raw", EXPORTS, "write raw EEG with its marks",
                 file=".zip", command="wearer out"),
    _for_manager("start_study", "study:start_study", CHANGES,
                 "start a blind study of one model on a wearer", command="wearer"),
    _for_manager("end_study", "study:end_study", CHANGES, "end a wearer's study", command="wearer"),
    _for_manager("studies", "study:studies", READS, "the studies and their verdicts",
                 command="wearer"),
    _for_manager("answers", "study:answers", EXPORTS, "write a study's answers",
                 file=".csv", command="wearer out"),
    _for_manager("backup", "exports:backup", EXPORTS,
                 "save wearers, models and settings to one file", file=".zip", rescues=True),
    _for_manager("backups", "backups:backups", READS, "the nightly backup, and how it has gone"),
    _for_manager("set_backups", "backups:set_backups", CHANGES, "set up the nightly backup"),
    _for_manager("stop_backups", "backups:stop_backups", CHANGES, "switch it off"),
    _for_manager("back_up_now", "backups:back_up_now", CHANGES, "make tonight's backup now"),
    _for_manager("restore", "exports:restore", CHANGES, "bring back a backup", file=".zip"),
)

_PAGE_REQUESTS = (
    PageRequest("devices", "GET", "/api/devices", Role.SHARED, ward.Devices,
                "this appliance's headbands"),
    PageRequest("ward", "GET", "/api/ward", Role.SHARED, ward.Ward,
                "every headband, the most urgent first"),
    PageRequest("trace", "GET", "/api/devices/{device}/trace", Role.LOCAL, ward.Trace,
                "the last seconds of EEG and pulse, from memory", ("after",)),
    PageRequest("sign_in", "POST", "/api/sign-in", Role.ANYONE, phones.SignedIn,
                "give a code, and get a key", ("code",)),
    PageRequest("trust", "GET", "/api/trust", Role.ANYONE, phones.Trust,
                "the home's authority, for a phone to trust"),
    PageRequest("phones", "GET", "/api/manager/phones", Role.MANAGER, phones.Phones,
                "the phones and the unused codes"),
    PageRequest("invite", "POST", "/api/manager/invite", Role.MANAGER, phones.Invited,
                "make a code for a phone", ("name", "role")),
    PageRequest("revoke", "POST", "/api/manager/revoke", Role.MANAGER, phones.Revoked,
                "shut a phone out, or cancel a code", ("id",)),
    PageRequest("log", "GET", "/api/manager/log", Role.MANAGER, phones.Log,
                "who changed or exported what"),
)
# fmt: on

ACTIONS: Mapping[str, Action] = {action.name: action for action in _ACTIONS}
PAGE_REQUESTS: Mapping[str, PageRequest] = {one.name: one for one in _PAGE_REQUESTS}
