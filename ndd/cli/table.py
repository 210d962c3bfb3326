"""`ndd table`: what was read."""

from ndd.cli.job import Job
from ndd.display import as_text
from ndd.results.saved import records


def show_table(job: Job) -> None:
    frame = job.table.frame
    job.finish(lambda: as_text([frame]), lambda: {"table": records(frame)}, lambda: frame)
