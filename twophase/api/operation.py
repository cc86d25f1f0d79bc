"""Write how to run a network."""

import json

from twophase.io.district import Folder, write_files
from twophase.io.folders import replacing
from twophase.model.operation import Operation
from twophase.report.operation import operation_report


def write_operation(operation: Operation, folder: Folder) -> None:
    """Write the tables and the report whole or not at all, to a new folder or over earlier ones."""
    with replacing(folder, "operation", [operation.district.folder]) as draft:
        write_files(draft, {"strategies": operation.strategies, "curves": operation.curves})
        summary = json.dumps(operation.summary, indent=2, allow_nan=False)
        (draft / "summary.json").write_text(summary + "\n", encoding="utf-8")
        (draft / "report.html").write_text(operation_report(operation), encoding="utf-8")
