import click

from lcic.cli.options import (
    PATH,
    Options,
    json_option,
    load_model,
    runs,
    simulation_seed,
    write_json,
)
from lcic.cli.terminal import Terminal

_WHOLE_DRAWS = 20_000  # each costs a hundred times as much, and these give an error under 0.003


@click.command("compare")
@click.argument("models", nargs=2, type=PATH, metavar="MODEL MODEL")
@json_option
@simulation_seed
@runs
def command(options: Options, terminal: Terminal) -> None:
    """Estimate the squared Hellinger distance between two models.

    It is 0 for equal densities, and 1 for densities that do not overlap.

    \b
    Example:
      lcic compare monday.npz tuesday.npz --json
    """
    from lcic.tasks.compare.hellinger import DEFAULT_DRAWS, hellinger2

    first, second = options["models"]
    models = load_model(first, [second]), load_model(second)
    draws = DEFAULT_DRAWS if all(each.draws_cheaply for each in models) else _WHOLE_DRAWS
    distance = hellinger2(*models, draws, options["seed"])
    terminal.end_bar()
    if options["json"]:
        write_json({"hellinger2": float(distance), "std_error": distance.std_error})
    else:
        click.echo(f"hellinger2 {distance:.6g}\nstd_error {distance.std_error:.2g}")
