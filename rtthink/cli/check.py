"""`rtthink check`."""

from rtthink.cli.common import Env, Invocation


def check(call: Invocation, env: Env) -> None:
    """Say what is wrong with a game of your own, and how it can be searched and trained."""
    spec = call.spec(env)
    from rtthink.catalog.check_report import game_report
    from rtthink.envs.registry import is_checked_when_made, make_game, require_conformance

    game = make_game(spec)
    if not is_checked_when_made(spec.env):
        require_conformance(spec.env, game)
    call.publish(spec, game_report(spec, game))
