"""The training process. Its orders come on standard input, so that `ps` shows no wearer."""

import json
import os
import sys
from pathlib import Path

_NICENESS = 10


def main() -> None:
    os.nice(_NICENESS)  # before the imports, which are much of the work
    from emoedge.contracts.errors import EmoedgeError
    from emoedge.registry import installed_plugins
    from emoedge.wearers.learning.options import LearningOptions
    from emoedge.wearers.learning.training import train
    from emoedge.wearers.storage.database import StoreError
    from emoedge.wearers.storage.store import Store

    orders = json.load(sys.stdin)
    options = LearningOptions.model_validate(orders["options"])
    try:
        train(Store(Path(orders["folder"])), options, installed_plugins(), asked=False)
    except EmoedgeError as error:
        sys.exit(error.problem if isinstance(error, StoreError) else str(error))


if __name__ == "__main__":
    main()
