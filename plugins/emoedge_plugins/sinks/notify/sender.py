"""The process that sends one notification. Its exit status says how that went.

Apprise would add over 25 MB to the daemon for good, and a thread that hangs cannot be ended.
"""

import json
import logging
import sys

UNKNOWN_SERVICE, NOT_DELIVERED = 3, 4


def main() -> int:
    import apprise

    logging.disable()  # it quotes URLs
    job, service = json.load(sys.stdin), apprise.Apprise()
    if not service.add([job["url"]]):
        return UNKNOWN_SERVICE
    if job["body"] is None:
        return 0
    kind = apprise.NotifyType.WARNING if job["urgent"] else apprise.NotifyType.INFO
    text = apprise.NotifyFormat.TEXT  # so that a headband's name is escaped for HTML
    sent = service.notify(job["body"], job["title"], notify_type=kind, body_format=text)
    return 0 if sent else NOT_DELIVERED


if __name__ == "__main__":
    sys.exit(main())
