"""`rtthink check`."""

from rtthink.cli.common import Env, Invocation


def check(call: Invocation, env: Env) -> None:
    """Say what is wrong with a game of your own."""
    spec = call.spec(env)
    from rtthink.catalog.listing_report import game_report
    from rtthink.games.registry import make_game, require_conformance
    from rtthink.specs.loading import is_outside

    game = make_game(spec)
    if not is_outside(spec.env):  # those are checked as they are made
        require_conformance(spec.env, game)
    call.publish(spec, game_report(spec.env, game))
