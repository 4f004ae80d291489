import click

from lcic.cli import options as shared
from lcic.cli.commands.sample import given_option
from lcic.cli.terminal import Terminal
from lcic.names import counted

by_option = click.option(
    "--by", metavar="A,B", help="One answer for each combination of these columns' labels."
)


@click.command("query")
@shared.model_argument
@click.argument("questions", nargs=-1, required=True, metavar="QUESTION...")
@given_option
@by_option
@click.option(
    "--rows",
    type=shared.PATH,
    metavar="DATA",
    multiple=True,
    help="One answer for each row, given its cells other than those asked about.",
)
@shared.carrying_options
@click.option("--errors", is_flag=True, help="After each answer, its Monte Carlo standard error.")
@shared.simulation_seed
@shared.writing_options
@shared.reading_options
@shared.runs
def command(options: shared.Options, terminal: Terminal) -> None:
    """Ask for probabilities, means, quantiles and more.

    \b
    A QUESTION is one of these, and may begin with a heading, as in 'late: P(days > 3)'.
      P(x > 100 and region = north)    the probability of an event
      mean(x)  sd(x)  median(x)        x is a column, or an expression such as a / b
      quantile(x, 0.99)  mode(x)
      hdr(x, 0.9)                      the highest-density region
      entropy(a, ...)                  in nats
      information(a, b)                mutual information, in nats

    \b
    Examples:
      lcic query orders.npz 'P(days > 3)' 'quantile(total, 0.95)' --by region
      lcic query orders.npz 'median(kg)' --rows new.csv --keep order_id
    """
    from lcic.tasks.query.answers import answer_table

    shared.refuse_together(options, "rows", ["by"])
    if not options["rows"] and (shared.is_given("keep") or shared.is_given("append")):
        raise click.UsageError("--keep and --append go with --rows.")
    model = shared.load_model(options["model"], options["rows"])
    asked = model, list(options["questions"]), list(options["given"])
    errors, seed, count = options["errors"], options["seed"], 0
    if options["rows"]:
        from lcic.tasks.query.rows import RowQuestions
        from lcic.tasks.score.scoring import output_names

        questions = RowQuestions(*asked, errors=errors, seed=seed)
        terminal.yield_to_results(options["output"])
        with shared.read_table(options, options["rows"]) as table:
            carried = shared.carried_columns(options, table)
            names: list[str] = []
            inputs = [options["model"], *options["rows"], *table.files]
            with shared.write_table(options, inputs) as writer:
                for chunk, outputs in questions.answers(table, carried):
                    names = names or output_names(table, carried, [o.name for o in outputs])
                    writer.write(
                        names, [*chunk.carried, *(o.array(writer.format) for o in outputs)]
                    )
                    count += len(chunk.values)
    else:
        with shared.write_table(options, [options["model"]]) as writer:
            outputs = answer_table(*asked, options["by"], errors=errors, seed=seed)
            terminal.end_bar()
            writer.write([o.name for o in outputs], [o.array(writer.format) for o in outputs])
            count = len(outputs[0].values)
    terminal.summary(f"Answered {counted(len(asked[1]), 'question')} in {counted(count, 'row')}")
