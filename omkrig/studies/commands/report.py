"""`omkrig report`."""

from argparse import Namespace
from pathlib import Path

from omkrig.studies.commands.common import given, progress, require_writable, show
from omkrig.studies.report import write_report
from omkrig.studies.subject import is_model_file
from omkrig.surrogates.loading import load


def run(arguments: Namespace) -> None:
    source = arguments.source
    is_model = is_model_file(source)
    page = arguments.file or str(Path(source).with_suffix(".html"))
    require_writable(page, source)
    with progress(arguments, "Writing the report"):
        if is_model and arguments.memory_limit_gb is not None:
            source = load(source, **given(arguments, "memory_limit_gb"))
        write_report(source, page, title=arguments.title)
    show(f"Wrote {page}.")
