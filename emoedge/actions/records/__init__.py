"""What a manager takes out of an appliance or puts back: reports, personal data and backups."""

from collections.abc import Callable, Mapping
from typing import Any

from emoedge.actions import exports
from emoedge.actions.context import ApplianceContext
from emoedge.actions.records import personal_data
from emoedge.actions.records.report import action as report_action
from emoedge.contracts.options import Options

ACTIONS: Mapping[str, tuple[type[Options], Callable[[ApplianceContext, Any], Any]]] = {
    "report": (report_action.ReportRequest, report_action.report),
    "personal_data": (personal_data.PersonalDataRequest, personal_data.personal_data),
    "backup": (exports.BackupRequest, exports.backup),
    "restore": (exports.RestoreRequest, exports.restore),
}
