"""A game whose steps are made on the host, by code that JAX cannot see."""

from abc import abstractmethod

from rtthink.games.protocol import Game, State


class HostGame(Game):
    """What the checks need to know of it, since they cannot read its rules from a program."""

    # An exception cannot leave a compiled program that other devices are waiting for.
    failure: str | None = None
    declares_no_chance = False  # so that no random games need be played to find out

    @abstractmethod
    def rules(self) -> str:
        """Text that changes when they do."""

    def marks(self) -> dict[str, str]:
        """Named texts by which a run knows it again, where its name is not enough."""
        return {}

    def close(self) -> None:
        """Close the environments and processes that it made. If it is played, it makes more."""

    def board_text(self, state: State) -> str | None:
        """The position as its own library prints it, with the names of the legal moves."""
        return None
