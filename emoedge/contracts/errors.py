"""The error that users see."""

import difflib
import importlib
import json
import shlex
import sys
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, TypedDict
from urllib.parse import unquote, urlsplit

from emoedge.contracts.messages import Message


class Refusal(TypedDict):
    """An error as it is sent. Decide by `code`, which is stable; `error` is its English."""

    error: str
    code: str
    params: dict[str, Any]


class EmoedgeError(Exception):
    """Bad input. The message is one line: the file or key, the cause, and the remedy.

    `EmoedgeError(code="no_device", device=name)` takes its words from the catalogues' key
    `error.no_device`. `EmoedgeError("text")` has the code `other`. `str()` is always English.
    """

    code = "other"

    def __init__(self, *args: object, code: str | None = None, **kwargs: object) -> None:
        if code is not None:
            self.code, self._message = code, Message(f"error.{code}", **kwargs)
            args = (str(self._message),)
        super().__init__(*args)

    @property
    def message(self) -> Message:
        return getattr(self, "_message", None) or Message("error.other", text=str(self))

    @property
    def params(self) -> dict[str, Any]:
        return self.message.params

    def to_dict(self) -> Refusal:
        return {"error": str(self), "code": self.code, "params": self.params}

    @staticmethod
    def from_dict(refusal: Mapping[str, Any]) -> "EmoedgeError":
        """Another process's refusal. An older version gives only its text."""
        error = EmoedgeError(refusal["error"])
        code, params = refusal.get("code"), refusal.get("params")
        if isinstance(code, str) and isinstance(params, dict):
            error.code, error._message = code, Message(f"error.{code}", **params)
        return error


class InvalidValueError(EmoedgeError, ValueError):
    """What a validator raises, so that its code reaches the reply through pydantic."""


def suggestion(wrong: str, known: Iterable[str]) -> Message:
    """The remedy for a misspelt name: the nearest right one, or else all of them."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := difflib.get_close_matches(wrong.casefold(), by_folded, n=1):
        return Message("suggest.nearest", name=repr(by_folded[nearest[0]]))
    if by_folded:
        return Message("suggest.choices", names=sorted(by_folded.values()))
    return Message("suggest.nothing")


def suggest(wrong: str, known: Iterable[str]) -> str:
    """`suggestion` in English."""
    return str(suggestion(wrong, known))


def install_command(extra: str) -> str:
    """The command that adds an extra, from wherever this copy of emoedge came."""
    origin = json.loads(metadata.distribution("emoedge").read_text("direct_url.json") or "{}")
    url = origin.get("url")
    if Path(sys.prefix, "install.sh").exists():  # it leaves a copy in each release that it builds
        return _installer_command(extra, Path(unquote(urlsplit(url or "").path)))
    if url is None:
        return f"pip install 'emoedge[{extra}]'"
    if vcs := origin.get("vcs_info"):
        url = url.replace("file:///", "file://localhost/")  # an older pip wants a host here
        return f"pip install 'emoedge[{extra}] @ {vcs['vcs']}+{url}@{vcs['commit_id']}'"
    if origin.get("dir_info", {}).get("editable"):
        return f"pip install -e '{unquote(urlsplit(url).path)}[{extra}]'"
    return f"pip install 'emoedge[{extra}] @ {url}'"


def _installer_command(extra: str, source: Path) -> str:
    """On an appliance, what pip added by hand would be lost at the next upgrade."""
    installer = f"sudo {shlex.quote(str(source / 'systemd' / 'install.sh'))}"
    if extra == "lsl":
        return f"{installer} --lsl"
    return f"echo 'emoedge[{extra}]' | sudo tee -a /etc/emoedge/requirements.txt && {installer}"


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise EmoedgeError(
            f"this needs the {extra!r} extra ({error}); run: {install_command(extra)}"
        ) from error
