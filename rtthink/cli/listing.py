"""`rtthink list`."""

from typing import Annotated

from rtthink.cli.common import Invocation, option


def listing(
    call: Invocation,
    env: Annotated[
        str | None, option("Only this game, with a line on each agent and study.", "GAME")
    ] = None,
    settings: Annotated[bool, option("Show and explain every setting.", name="--settings")] = False,
) -> None:
    """Show the games, their agents, studies and checkpoints."""
    from rtthink.catalog.listing_report import inventory_report, settings_report
    from rtthink.specs.loading import game_names

    specs = [call.spec(name) for name in (game_names() if env is None else [env])]
    report = settings_report(specs) if settings else inventory_report(specs, call.runs)
    call.publish(specs[0], report, about_game=env is not None)
