"""What a row of a table is. Tables load without JAX, so that help and errors come at once."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Suits(NamedTuple):
    """A kind of game: in words, and as a test of a `Game`."""

    words: str
    test: Callable[[Any], bool]


def load(place: str) -> Any:
    """What `module:name` stands for in this package."""
    return resolve_name(f"rtthink.{place}")


def _environment(game: Any) -> Any:
    return load("worlds.environment:environment_of")(game)


ANY = Suits("any game", lambda game: True)
TEAM = Suits("partners with hidden cards", lambda g: isinstance(g, load("games.team:TeamGame")))
ALONE = Suits("one-player games", lambda game: game.num_players == 1 and not TEAM.test(game))
PLANNED = Suits(
    "one-player games that a network can see",
    lambda game: ALONE.test(game) and _environment(game).is_seen(),
)
SEARCHED = Suits(
    "one-player games with a simulator to search",
    lambda game: ALONE.test(game) and not _environment(game).why_unsearchable(),
)
NUMBERED = Suits(
    "games with numbered actions",
    lambda game: not _environment(game).unnumbered_parts(),
)
ONE_SCORE = Suits(
    "one player or one team, with numbered actions",
    lambda game: game.num_players == 1 and NUMBERED.test(game),
)
RIVALS = Suits("two-player games", lambda game: game.num_players == 2)
ADVISED = Suits("games with rules of thumb", lambda game: game.gives_advice)
FOUR_IN_A_ROW = Suits("four-in-a-row only", lambda game: game.name == "four-in-a-row")
OPENSPIEL = Suits(
    "OpenSpiel's games that pay only at their end", lambda game: getattr(game, "has_bot", False)
)
ENGINES = Suits("speed-go and speed-hex", lambda game: game.name in ("speed-go", "speed-hex"))
