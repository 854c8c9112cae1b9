"""Takes a passphrase from the keyboard. Arguments are seen by every user, and kept."""

import getpass
import sys

from emoedge.contracts.errors import EmoedgeError


def from_keyboard(twice: bool = False) -> str:
    if not (sys.stdin and sys.stdin.isatty()):
        raise EmoedgeError("there is no terminal to ask for a passphrase; give --passphrase-file")
    try:
        passphrase = getpass.getpass("Passphrase: ")
        if twice and getpass.getpass("Again: ") != passphrase:
            raise EmoedgeError("the two passphrases differ; try again")
    except EOFError:
        raise EmoedgeError("no passphrase was typed; try again") from None
    return passphrase
