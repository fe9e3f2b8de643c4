"""Hanabi's state, and sets of cards as bit masks. Card `colour * ranks + rank` is that bit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Pile = tuple[Array, Array, Array]
"""The kinds of card of which there are at least one, two and three."""


class Knowledge(NamedTuple):
    """What hints have said of each card. Fields are [..., H]."""

    possible: Array  # by the rules
    implied: Array  # if the partner keeps to the convention as well
    touched: Array  # bool


class HanabiState(NamedTuple):
    """A position of Hanabi.

    In [2, H] fields, row 0 is the mover's hand. The oldest card is first.
    """

    deck: Array  # [D] int8
    places: Array  # [2, H] in the deck; -1 for an empty slot
    cards: Array  # [2, H] each card's bit; 0 for an empty slot
    known: Knowledge
    left: Pile  # neither played nor discarded
    played: Array
    dealt: Array
    hints: Array
    lives: Array
    turn: Array
    last_turns: Array  # left once the deck is empty
    last_action: Array


class Needs(NamedTuple):
    """What the fireworks make of each kind of card."""

    playable: Array
    trash: Array  # played, or above a card that is lost
    critical: Array  # the last of its kind, and still wanted


@dataclass(frozen=True)
class Pack:
    """The sizes of a variant."""

    colours: int
    ranks: int
    hand: int
    hints: int
    lives: int

    @property
    def kinds(self) -> int:
        """How many different cards there are."""
        return self.colours * self.ranks

    @cached_property
    def copies(self) -> np.ndarray:
        """The count of each kind of card: three of the lowest rank, one of the highest, and two of
        the others.
        """
        return np.tile([3, *[2] * (self.ranks - 2), 1], self.colours)

    @property
    def size(self) -> int:
        """The cards in the deck."""
        return int(self.copies.sum())

    @cached_property
    def hint_masks(self) -> np.ndarray:
        """The cards that each hint touches: colours, then ranks."""
        bits = (1 << np.arange(self.kinds)).reshape(self.colours, self.ranks)
        return np.concatenate([bits.sum(1), bits.sum(0)]).astype(np.int32)

    @property
    def everything(self) -> int:
        """The mask of every kind."""
        return (1 << self.kinds) - 1

    def needs(self, state: HanabiState) -> Needs:
        """What each kind of card is good for now."""
        lowest = self.hint_masks[self.colours]
        one, two, _ = state.left
        lost = self.everything & ~one & ~state.played
        for _ in range(self.ranks - 1):
            lost |= (lost << 1) & ~lowest & self.everything
        trash = state.played | lost
        playable = (state.played << 1 | lowest) & ~state.played & self.everything
        return Needs(*map(settled, (playable, trash, one & ~two & ~trash)))

    def members(self, masks: Array) -> Array:
        """Masks as [..., K] booleans."""
        return (masks[..., None] >> np.arange(self.kinds)) & 1 > 0


def settled(masks: Array) -> Array:
    """The same masks, worked out once.

    XLA repeats cheap operations for each reader of their result, but never a division. Without
    this one, a move of the blueprint takes about a third longer.
    """
    return jax.lax.rem(masks, masks | 1 << 30)


def without(pile: Pile, card: Array) -> Pile:
    """The pile less one card, given as its bit."""
    one, two, three = pile
    return one & (two | ~card), two & (three | ~card), three & ~card


def size(masks: Any) -> Array:
    """The kinds in each mask."""
    return jax.lax.population_count(jnp.asarray(masks))


def count(pile: Pile, masks: Array) -> Array:
    """The pile's cards in each mask."""
    return size(pile[0] & masks) + size(pile[1] & masks) + size(pile[2] & masks)


def share(pile: Pile, kinds: Array, masks: Array) -> Array:
    """The chance that a card of the pile that fits each mask is one of those kinds."""
    return count(pile, masks & kinds) / jnp.maximum(count(pile, masks), 1)


def surely(masks: Array, kinds: Array) -> Array:
    """Whether each mask holds something, and nothing but those kinds."""
    return (masks & ~kinds == 0) & (masks != 0)
