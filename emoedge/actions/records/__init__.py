"""The former home of `emoedge.actions.exports`."""

from collections.abc import Callable, Mapping
from typing import Any

from emoedge.actions import exports
from emoedge.actions.context import ApplianceContext
from emoedge.contracts.options import Options

ACTIONS: Mapping[str, tuple[type[Options], Callable[[ApplianceContext, Any], Any]]] = {
    "report": (exports.ReportRequest, exports.report),
    "personal_data": (exports.TableRequest, exports.personal_data),
    "backup": (exports.BackupRequest, exports.backup),
    "restore": (exports.RestoreRequest, exports.restore),
}
