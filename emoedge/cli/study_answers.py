"""`emoedge wearer answers --backup`: a study's answers, with nothing restored."""

import argparse

from emoedge.actions.context import ApplianceContext, Reply
from emoedge.actions.study import AnswersRequest, export_answers
from emoedge.backup.encryption import read_passphrase
from emoedge.backup.reading import opened_backup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import parse_options


def answers_from_backup(context: ApplianceContext, flags: argparse.Namespace) -> Reply:
    if not flags.backup:
        raise EmoedgeError("--passphrase-file is that of a backup; give --backup too")
    given = {"wearer": flags.wearer, "study": flags.study, "out": flags.out}
    request = parse_options(AnswersRequest, given)
    secret = flags.passphrase_file and read_passphrase(flags.passphrase_file)
    with opened_backup(flags.backup, secret, request.wearer) as (stores, _):
        if not stores:
            raise EmoedgeError(
                f"{flags.backup}: it holds no wearer {request.wearer!r}; check the code name"
            )
        return export_answers(context, stores[request.wearer], request)
