"""`rtthink check`."""

from rtthink.cli.common import Env, Invocation


def check(call: Invocation, env: Env) -> None:
    """Try a game against the protocol, and say what is wrong with it."""
    spec = call.spec(env)
    from rtthink.games.registry import make_game, require_conformance
    from rtthink.report.listing import game_report
    from rtthink.specs.loading import is_outside

    game = make_game(spec)
    if not is_outside(spec.env):  # those are checked as they are made
        require_conformance(spec.env, game)
    call.publish("check", spec, game_report(spec.env, game), None)
