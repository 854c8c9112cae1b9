"""The `report` action."""

import time
from pathlib import Path
from typing import Any

from pydantic import Field

from emoedge.actions.context import ApplianceContext
from emoedge.actions.records.history import enrolled_store
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.scratch import output_file


class ReportRequest(Options):
    wearer: Name
    days: int = Field(default=7, ge=1, le=366)
    out: Path


def report(context: ApplianceContext, request: ReportRequest) -> dict[str, Any]:
    from emoedge.actions.records.report.document import document
    from emoedge.actions.records.report.period import Period

    store = enrolled_store(context, request.wearer)
    context.flush()
    content = document(request.wearer, Period(store, request.days, time.time()))
    with output_file(context.state_dir, request.out, ".html") as draft:
        draft.file.write(content)
    return {"wearer": request.wearer, "days": request.days, "bytes": len(content)}
