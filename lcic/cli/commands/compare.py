import math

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
    --json adds the KL divergence each way, or null where it is infinite.

    \b
    Example:
      lcic compare monday.npz tuesday.npz --json
    """
    from lcic.tasks.compare.hellinger import DEFAULT_DRAWS, hellinger2, kl_divergence

    first, second = options["models"]
    models = load_model(first, [second]), load_model(second)
    draws = DEFAULT_DRAWS if all(model.draws_cheaply for model in models) else _WHOLE_DRAWS
    distance = hellinger2(*models, draws, options["seed"])
    if options["json"]:
        record: dict[str, float | None]
        record = {"hellinger2": float(distance), "std_error": distance.std_error}
        for name, (p, q) in {"kl_forward": models, "kl_reverse": models[::-1]}.items():
            divergence = kl_divergence(p, q, draws, options["seed"])
            is_finite = math.isfinite(divergence)
            record[name] = float(divergence) if is_finite else None
            record[f"{name}_std_error"] = divergence.std_error if is_finite else None
        terminal.end_bar()
        write_json(record)
    else:
        terminal.end_bar()
        click.echo(f"hellinger2 {distance:.6g}\nstd_error {distance.std_error:.2g}")
