"""The HTML page about a run or a surrogate."""

from omkrig.studies.report.page import write_report

__all__ = ["write_report"]
