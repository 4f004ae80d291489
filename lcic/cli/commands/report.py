import importlib
import sys
from contextlib import ExitStack

import click

from lcic.cli import options as shared
from lcic.cli.terminal import Terminal
from lcic.system.safe_files import check_output


@click.command("report")
@shared.model_argument
@shared.data_argument
@click.option("-o", "--output", type=shared.PATH, metavar="OUT", help="Write here, not to stdout.")
@click.option(
    "--train",
    type=shared.PATH,
    metavar="DATA",
    multiple=True,
    help="The rows that were fitted: adds how near the samples come to them.",
)
@click.option(
    "--rows",
    type=click.IntRange(0),
    metavar="N",
    default=20,
    help="How many of the oddest rows to show (default 20).",
)
@click.option("--json", is_flag=True, help="Write the figures alone, as JSON.")
@shared.simulation_seed
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Write a web page on how well a model and DATA agree.

    The page is one file that needs no network. It holds real rows, unless --rows is 0.

    \b
    Example:
      lcic report model.npz new.csv --train data.csv -o report.html
    """
    output = options["output"] or "-"
    as_json = options["json"] or output.lower().endswith(".json")
    if not as_json:
        if options["output"] is None and sys.stdout is not None and sys.stdout.isatty():
            raise click.UsageError("The report is a web page: give -o report.html, or --json.")
        importlib.import_module("lcic.tasks.report.page")  # a missing extra is told before the work
    inputs = [options["model"], *options["data"], *options["train"]]
    check_output(output, inputs)

    from lcic.tasks.report.figures import report_figures
    from lcic.tasks.report.result import Report

    model = shared.load_model(options["model"], inputs[1:])
    with ExitStack() as stack:
        table, train = stack.enter_context(shared.read_table(options, options["data"])), None
        if options["train"]:
            train = shared.read_table(options, options["train"], rereadable=True)
            stack.enter_context(train)
        check_output(output, [*table.files, *(train.files if train else ())])
        figures = report_figures(model, table, train, options["rows"], options["seed"])
    terminal.end_bar()
    if as_json:
        shared.write_json(figures, output)
    else:
        Report(figures).save(output)
    caution = " The report holds real rows." if figures["holds_real_rows"] else ""
    terminal.summary(figures["verdict"]["headline"] + caution)
