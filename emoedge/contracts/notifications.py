"""When and how phones are told. The `notify` sink and the page's settings share these keys."""

from datetime import time
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from emoedge.contracts.errors import InvalidValueError
from emoedge.contracts.options import Options
from emoedge.locales import ENGLISH, LANGUAGES

MOST_SERVICES = 5  # each may have a process of 55 MB while it is being sent to
_LONGEST_URL = 2000


def _checked_url(url: str) -> str:
    scheme, separator, _ = (url := url.strip()).partition("://")
    if not (separator and scheme.isascii() and scheme.isalnum() and url.isprintable()):
        raise InvalidValueError(code="bad_service")
    return url


def _checked_heartbeat(url: str) -> str:
    try:
        parts = urlsplit(url := url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise InvalidValueError(code="bad_heartbeat")


def _checked_language(language: str) -> str:
    if language not in LANGUAGES:
        raise InvalidValueError(code="bad_language", languages=LANGUAGES)
    return language


def _time_of_day(given: object) -> str:
    """TOML has a type for it, and JSON only text."""
    try:
        hour, minute, *_ = str(given).split(":")
        return f"{time(int(hour), int(minute)):%H:%M}"
    except (ValueError, OverflowError):
        raise InvalidValueError(code="bad_time_of_day") from None


ServiceUrl = Annotated[str, Field(max_length=_LONGEST_URL), AfterValidator(_checked_url)]
_HeartbeatUrl = Annotated[str, Field(max_length=_LONGEST_URL), AfterValidator(_checked_heartbeat)]
_TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]


class NotificationRules(Options):
    language: Annotated[str, AfterValidator(_checked_language)] = ENGLISH
    quiet_from: _TimeOfDay | None = None
    quiet_until: _TimeOfDay | None = None
    distress_when_quiet: bool = True
    repeat_minutes: float = Field(default=10, gt=0, le=1440)
    repeats: int = Field(default=2, ge=0, le=20)
    heartbeat_url: _HeartbeatUrl | None = Field(default=None, repr=False)
    heartbeat_minutes: float = Field(default=5, gt=0, le=1440)

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        if (self.quiet_from is None) != (self.quiet_until is None):
            raise InvalidValueError(code="half_quiet_hours")
        return self


class NotifyOptions(NotificationRules):
    """The `[sink.notify]` table. Its URLs hold tokens, so nothing shows or logs them."""

    urls: tuple[ServiceUrl, ...] = Field(default=(), max_length=MOST_SERVICES, repr=False)


def service_name(url: str) -> str:
    """All that may be shown of it: in some, even the host is a token."""
    return url.partition("://")[0].lower()
