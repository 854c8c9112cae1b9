"""The page's own files and words. They hold no data, so anyone may have them."""

import html
import json
import re
from functools import cache
from pathlib import Path

from aiohttp import web

from emoedge.api import LANGUAGES, Role, catalogue
from emoedge_plugins.sinks.page.guards import Caller
from emoedge_plugins.sinks.page.router import Route

_FOLDER = Path(__file__).with_name("static")
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_WORDS = {f"words/{language}.json": language for language in LANGUAGES}
_INCLUDE = re.compile(r"<!-- include ([\w./*-]+) -->")
_EVERY_LANGUAGE = re.compile(r"<!-- in every language ([\w.]+) -->")


def static_routes() -> list[Route]:
    # Read now, so that an upgrade on disk cannot mix two versions of the scripts.
    files = {
        file.relative_to(_FOLDER).as_posix(): (file.read_bytes(), _TYPES[file.suffix])
        for file in _FOLDER.rglob("*")
        if file.suffix in _TYPES
    }
    markup = _with_includes(_FOLDER / "index.html")

    async def send(request: web.Request, _: Caller) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name == "index.html":
            body, kind = _with_languages(markup).encode(), "text/html"
        elif name in _WORDS:
            words = json.dumps(dict(catalogue(_WORDS[name])), ensure_ascii=False)
            body, kind = words.encode(), "application/json"
        elif name in files:
            body, kind = files[name]
        else:
            raise web.HTTPNotFound
        return web.Response(body=body, content_type=kind, charset="utf-8")

    paths = ("/", r"/static/{name:[\w./-]+}")
    return [Route("GET", path, Role.ANYONE, send, linkable=True) for path in paths]


def _with_includes(file: Path) -> str:
    """The markup of a file, with the files that each `include` names by a glob beside it."""
    return _INCLUDE.sub(
        lambda found: "".join(map(_with_includes, sorted(file.parent.glob(found[1])))),
        file.read_text(encoding="utf-8"),
    )


@cache
def _with_languages(markup: str) -> str:
    """Lists the languages, and gives in all of them what must be read with no script."""

    def paragraphs(found: re.Match[str]) -> str:
        texts = {one: html.escape(str(catalogue(one)[found[1]])) for one in LANGUAGES}
        return "".join(f'<p class="banner" lang="{one}">{text}</p>' for one, text in texts.items())

    listed = markup.replace('data-languages=""', f'data-languages="{" ".join(LANGUAGES)}"')
    return _EVERY_LANGUAGE.sub(paragraphs, listed)
