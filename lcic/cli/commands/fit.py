import click

from lcic.cli.describe import fit_lines, headline
from lcic.cli.fit_options import (
    FittingCommand,
    check_model_output,
    components_option,
    fit_from,
    fit_options,
    matrix_files,
    settings_from,
)
from lcic.cli.options import PATH, Options, data_argument, read_table, reading_options, runs
from lcic.cli.terminal import Terminal
from lcic.system.safe_files import check_output


@click.command("fit", cls=FittingCommand)
@data_argument
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="MODEL",
    required=True,
    help="A .npz or .json file, or - for JSON on stdout.",
)
@components_option("More than 1 is a mixture. Default: 1, or with --best an average.")
@fit_options
@reading_options
@runs
def command(options: Options, terminal: Terminal) -> None:
    """Fit a density to a table, and save it.

    DATA is CSV, TSV or Parquet: files, a folder of Parquet parts, or - for stdin.
    The paper's estimator is fitted to the complete rows of numbers. Add --best
    for text, dates, counts, gaps, heavy tails or curves: it uses every column
    and row, with nothing to tune.

    \b
    Examples:
      lcic fit data.csv -o model.npz
      lcic fit data.csv --best -o model.npz
      lcic fit data.csv -o model.npz -k auto --exclude id
      lcic fit data.csv -o paper.npz --split 0.5 --unmixing pca --marginal mle
    """
    settings, output = settings_from(options), options["output"]
    inputs = [*options["data"], *matrix_files(options)]
    check_model_output(output, inputs)
    with read_table(options, options["data"], rereadable=True) as table:
        check_output(output, table.files)
        model, engine = fit_from(options, settings, table)
    model.save(output)
    saved = f"Saved to {'stdout' if output == '-' else output} (engine: {engine})"
    terminal.summary(headline(model), *fit_lines(model), saved)
