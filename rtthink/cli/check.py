"""`rtthink check`."""

from rtthink.cli.common import Env, Invocation


def check(call: Invocation, env: Env) -> None:
    """Say what is wrong with a game of your own, and how it can be searched and trained."""
    spec = call.spec(env)
    from rtthink.catalog.check_report import game_report
    from rtthink.envs.registry import make_game, require_conformance
    from rtthink.specs.loading import is_outside

    game = make_game(spec)
    if not is_outside(spec.env):  # those are checked as they are made
        require_conformance(spec.env, game)
    call.publish(spec, game_report(spec, game))
