"""Who owns a live environment."""

from enum import Enum, auto


class Supply(Enum):
    """How many environments there may be, and whose they are."""

    MANY = auto()  # each world makes its own, and closes it
    ONE = auto()  # all worlds share the probe, which is closed with the game
    BORROWED = auto()  # the same, but it is the user's object, and stays open
