"""Play a two-player game of chance: a search of several outcomes against a search of one.

Usage: python tools/outcomes.py GAME AGENT GAMES WIDENING
"""

import sys

from rtthink import load_agent, load_spec
from rtthink.board.matches.duels import duel_rows, play_duel
from rtthink.runtime.setup import configure_jax


def main(game: str, agent: str, games: str, widening: str) -> None:
    """Both use the planner under `runs`."""
    configure_jax()
    settings = {"eval.episodes": int(games), "seed": 2_000_000}
    several, one = (
        load_spec(game, overrides=settings | {"search.widening": power})
        for power in (float(widening), 0)
    )
    [row] = duel_rows([[play_duel(several, load_agent(several, agent), load_agent(one, agent))]])
    sys.stdout.write(f"Several outcomes score {row['mean']:.3f} ± {row['se']:.3f}.\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
