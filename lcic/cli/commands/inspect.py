import click

from lcic.cli.describe import describer, headline
from lcic.cli.options import Options, json_option, load_model, model_argument, runs, write_json
from lcic.cli.terminal import Terminal, console


@click.command("inspect")
@model_argument
@json_option
@runs
def command(options: Options, terminal: Terminal) -> None:
    """Show what was fitted, how, and what was chosen and why.

    \b
    Example:
      lcic inspect model.npz
    """
    model = load_model(options["model"])
    terminal.end_bar()
    if options["json"]:
        write_json(describer(model).as_record(model))
        return
    screen = console(stderr=False)
    screen.print(headline(model), style="bold")
    describer(model).show(model, screen)
