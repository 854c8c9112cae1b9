"""What `emoedge wearer` does: it turns flags into requests, and prints the replies."""

import argparse
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from emoedge.access import COMMAND_LINE
from emoedge.actions import exports
from emoedge.actions.context import Reply, local_context
from emoedge.actions.model_plan import load_model
from emoedge.actions.people import check_spelling
from emoedge.actions.requests import Request, ask_of_appliance, ask_of_device, ask_of_wearer
from emoedge.actions.table import ACTIONS, Scope
from emoedge.cli.calibration_prompts import prompt_calibration
from emoedge.cli.read_flags import add_read_flags, recording_from
from emoedge.cli.request_flags import add_arguments, flag_of, read_arguments
from emoedge.cli.running import Parser
from emoedge.config import DeviceConfig
from emoedge.config.settings import SINK
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.options import parse_options
from emoedge.contracts.signal import StreamInfo
from emoedge.models.model import Model
from emoedge.scratch import output_file
from emoedge.wearers.learning.importing import import_recording
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.storage.database import StoreError
from emoedge.wearers.storage.store import Store


def add_commands(parser: Parser) -> None:
    """Those of the request table, and then those that only a terminal has."""
    commands = parser.add_subparsers(metavar="ACTION", required=True)

    def command(name: str, summary: str, *, of_wearer: bool = True) -> Parser:
        added = commands.add_parser(name.replace("_", "-"), help=summary, description=summary)
        if of_wearer:
            added.add_argument("wearer", metavar="ID")
        added.add_argument("--config", type=Path, metavar="FILE", help="the daemon's configuration")
        added.set_defaults(run=lambda flags: WearerCommands(flags).run(name))
        return added

    for action in ACTIONS.values():
        if action.command:
            add_arguments(added := command(action.name, action.summary, of_wearer=False), action)
            if action.erases or action.name == "erase_raw":
                added.add_argument("--yes", action="store_true", help="do not ask first")
    command("list", "the enrolled wearers and their progress, as JSON lines", of_wearer=False)
    command("calibrate", "prompt a wearer who can take part, for 12 minutes")
    importing = command("import", "add a recording, enrolling the wearer if need be")
    importing.add_argument("recording", type=Path, metavar="RECORDING")
    importing.add_argument("--marks", type=Path, metavar="FILE", help="start,end,label in seconds")
    add_read_flags(importing)
    train = command("train", ACTIONS["train"].summary)
    train.add_argument("--label", help="what to learn; default: good")
    export = command("export", "write a feature table for emoedge-train", of_wearer=False)
    export.add_argument("wearer", nargs="?", metavar="ID")
    export.add_argument("--all", action="store_true", help="every wearer, in place of an ID")
    export.add_argument("--model", type=Path, metavar="FILE", help="write the personal model")
    for writing in (export, command("data", ACTIONS["personal_data"].summary)):
        writing.add_argument("out", type=Path, nargs="?", metavar="OUT.csv", help="default: stdout")
    answers = commands.choices["answers"]
    answers.add_argument("--backup", type=Path, metavar="FILE", help="take them from a backup")
    answers.add_argument("--passphrase-file", type=Path, metavar="FILE", help="that of the backup")
    for naming in (commands.choices["enrol"], importing):
        naming.add_argument("--new", action="store_true", help="a new person, however like another")


class WearerCommands:
    """A command with no `do_` method here is the table's request of its name."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        self._context = local_context(arguments.config)
        self._logbook = self._context.logbook()
        self._wearer: str = getattr(arguments, "wearer", "")

    def run(self, action: str) -> None:
        if own := getattr(self, f"do_{action}", None):
            own()
        else:
            _print(self._ask_by_flags(action))

    @cached_property
    def _store(self) -> Store:
        store = self._context.wearers.store(self._wearer)
        self._context.flush()
        return store

    def _ask_by_flags(self, action: str) -> Reply:
        return self._ask(action, **read_arguments(self._arguments, ACTIONS[action]))

    def _ask(self, action: str, **arguments: Any) -> Reply:
        arguments = {"wearer": self._wearer, **arguments}
        with _errors_as_flags():
            request = Request.parse(action, arguments, ACTIONS)
        if device := getattr(self._arguments, "device", None):
            reply = ask_of_device(self._context, device, request)
        elif request.action.scope is Scope.APPLIANCE:
            reply = ask_of_appliance(self._context, request)
        else:
            reply = ask_of_wearer(self._context, request)
        self._logbook.note(COMMAND_LINE, action, arguments, reply, device)
        return reply

    def _log(self, action: str) -> None:
        self._logbook.note(COMMAND_LINE, action, {"wearer": self._wearer}, {})

    def do_enrol(self) -> None:
        spelling = check_spelling(self._context, self._wearer, self._arguments.new)
        reply = self._ask_by_flags("enrol")
        _print({**reply, **spelling} if "notice" in spelling else reply)

    def do_list(self) -> None:
        for wearer in self._context.wearers.ids():
            self._wearer = wearer
            try:
                size = self._context.wearers.store(self._wearer).size
                _print({**self._ask("learning"), "bytes": size})
            except (StoreError, FileNotFoundError) as error:
                problem = getattr(error, "problem", "the wearer's store is missing")
                _print({"wearer": self._wearer, "enrolled": True, "store_error": problem})

    def do_assign(self) -> None:
        self._context.wearers.folder_of(self._wearer)
        _print({"device": self._arguments.device, **self._ask_by_flags("assign")})

    def do_withdraw(self) -> None:
        self._confirm("Stop measuring {!r}, and erase all their data and models, for good?")
        _print(self._ask_by_flags("withdraw"))
        if (setup := self._context.setup) and SINK in setup.sink_options:
            print(f"emoedge: {Message('ward.only_here')}", file=sys.stderr)

    def do_erase(self) -> None:
        self._confirm("Erase all data and models of {!r}, for good?")
        _print(self._ask_by_flags("erase"))

    def do_erase_raw(self) -> None:
        self._confirm("Erase the raw EEG of {!r} for good, and keep no more?")
        _print(self._ask_by_flags("erase_raw"))

    def _confirm(self, question: str) -> None:
        if not self._arguments.yes and sys.stdin and sys.stdin.isatty():
            print(f"{question.format(self._wearer)} [y/N] ", end="", file=sys.stderr, flush=True)
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise EmoedgeError("nothing was erased; answer y, or add --yes")

    def do_calibrate(self) -> None:
        _print(prompt_calibration(self._ask))

    def do_import(self) -> None:
        context, recording = self._context, recording_from(self._arguments)
        spelling = check_spelling(context, self._wearer, self._arguments.new)
        if context.pauses.is_withdrawn(self._wearer) and not context.wearers.find(self._wearer):
            raise EmoedgeError(f"{self._wearer!r} has withdrawn; enrol them if they consent again")
        marks = self._arguments.marks
        reply = import_recording(
            context.wearers, self._wearer, recording, marks, self._model, context.options
        )
        context.daemon.refresh()
        self._log("import")
        _print(reply | spelling if "notice" in spelling else reply)

    def _model(self, source: StreamInfo) -> Model:
        """The one that the daemon would run for this wearer, if it fits this source."""
        context, default = self._context, DeviceConfig(id=self._wearer)
        with suppress(EmoedgeError):
            theirs = context.assignments.device_of(self._wearer)
            device = context.device_config(theirs) if theirs else default
            return context.model_plan(device, self._wearer).load(source, context.library)[0]
        return load_model(default.model, default, source, context.library)

    def do_train(self) -> None:
        """Here and now, where the request `train` leaves it to the daemon's background."""
        from emoedge.wearers.learning.training import train

        options = self._context.options
        if self._arguments.label is not None:
            with _errors_as_flags():
                label = parse_options(LearningOptions, {"label": self._arguments.label}).label
            options = options.model_copy(update={"label": label})
        verdict = train(self._store, options, self._context.registry)
        self._context.daemon.refresh()
        self._log("train")
        _print(verdict)

    def do_data(self) -> None:
        if self._arguments.out:
            _print(self._ask("personal_data", out=self._arguments.out))
        else:
            exports.write_personal_data(self._context, self._wearer, sys.stdout)
            self._log("personal_data")

    def do_answers(self) -> None:
        from emoedge.cli.study_answers import answers_from_backup

        if self._arguments.backup or self._arguments.passphrase_file:
            with _errors_as_flags():
                _print(answers_from_backup(self._context, self._arguments))
        else:
            _print(self._ask_by_flags("answers"))

    def do_export(self) -> None:
        out: Path | None = self._arguments.out
        wearer: str | None = self._arguments.wearer
        if self._arguments.all:
            if (wearer and out) or self._arguments.model:
                raise EmoedgeError("--all takes neither an ID nor --model; leave one out")
            wearer, out = None, Path(wearer) if wearer else None  # the one word is the file
        elif wearer is None:
            raise EmoedgeError("say whose table to export; give an ID, or --all")
        if model := self._arguments.model:
            with self._store.open() as tables:
                bundle = tables.personal_bundle()
            if bundle is None:
                raise EmoedgeError(f"{self._wearer!r} has no personal model; train one first")
            with output_file(self._context.state_dir, model, ".emomodel") as draft:
                draft.file.write(bundle.to_bytes())
        if out and str(out) != "-":
            with _errors_as_flags():
                request = parse_options(exports.FeatureTableRequest, {"wearer": wearer, "out": out})
            _print(exports.feature_table(self._context, request))
        elif out or not model:
            _print_notice(exports.write_feature_table(self._context, wearer, sys.stdout))
        self._logbook.note(COMMAND_LINE, "export", {"wearer": wearer}, {})


@contextmanager
def _errors_as_flags() -> Iterator[None]:
    try:
        yield
    except EmoedgeError as error:
        if error.code != "invalid_argument":
            raise
        raise EmoedgeError(f"{flag_of(error.params['key'])}: {error.params['cause']}") from None


def _print(result: Mapping[str, Any]) -> None:
    print(json.dumps(result))
    _print_notice(result)


def _print_notice(result: Mapping[str, Any]) -> None:
    if notice := result.get("notice"):
        print(f"emoedge: {notice}", file=sys.stderr)
