"""Jobs: a config in, a run folder out."""

from jaxseis.jobs._runner import check, report, run

__all__ = ["check", "report", "run"]
