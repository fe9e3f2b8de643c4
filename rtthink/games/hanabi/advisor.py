"""A rule-based player, which keeps to the convention. Q-learning starts from it."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.hanabi import rules
from rtthink.games.hanabi.cards import HanabiState, Pack
from rtthink.games.hanabi.survey import survey

# What to do, from the last resort up. Ties within a rank are broken by less than 1.
_BLUNDER, _ANY_CARD, _IDLE_HINT, _CHOP, _TRASH, _STALL, _GAMBLE, _CLUE, _PLAY, _SAVE = range(10)
_GOOD_ODDS = 0.7
_SHORT_PACE = 2


def advise(pack: Pack, state: HanabiState) -> Array:
    """Save a critical card; else play; else hint a play; else discard."""
    seen = survey(pack, state)
    slots = np.arange(pack.hand) / 100
    own = seen.own
    hints = seen.hints
    playable = seen.chance(seen.needs.playable, own.masks)
    critical = seen.chance(seen.needs.critical, own.masks)
    last_turn = state.dealt >= pack.size
    gamble = (state.lives > 1) & (playable > jnp.where(last_turn, 0, _GOOD_ODDS))
    play = jnp.select([own.plays, gamble], [_PLAY, _GAMBLE + playable / 2], _BLUNDER - 1) - slots
    discard = jnp.select([own.trash, own.chop], [_TRASH, _CHOP], _ANY_CARD - critical / 2) - slots

    useful = (state.cards[1] & ~seen.needs.trash != 0).any()
    hint = jnp.select(
        [
            hints.misleads,
            seen.danger & hints.secures & ~last_turn,
            hints.plays > 0,
            hints.secures & useful & (seen.pace <= _SHORT_PACE),
            hints.secures,
        ],
        [_BLUNDER, _SAVE, _CLUE, _STALL, _IDLE_HINT],
        _ANY_CARD,
    )
    hint += 0.15 * hints.plays + 0.2 * hints.information
    ranks = jnp.concatenate([discard, play, hint])
    return jnp.argmax(jnp.where(rules.legal(pack, state), ranks, -jnp.inf))
