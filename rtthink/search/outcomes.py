"""Several outcomes for an action, more as it is visited more (Couëtoux et al., 2011).

An edge with `n` visits has drawn chance about `n ** widening` times. Its value is the mean over
those draws of each outcome's own mean. A draw that repeats an outcome adds to that one's weight,
and its node only points there. The other visits take the draws in turn.

The tree need not know any of that. Each value on its way across an edge is replaced by the one
that makes the edge's plain mean come out right, and each frontier by that of the next in turn.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.games.chance import scramble
from rtthink.runtime.scatter import put
from rtthink.search.kept.packing import pack

_SLOTS = 4  # for each node, in the table of outcomes seen
_DIGEST_BITS = 24  # a float32 holds it exactly


class Chance(NamedTuple):
    """How a search draws again, and tells outcomes apart. States are batches."""

    redraw: Callable[[Any, Array], Any]  # with a key [B, 2] for each
    known: Callable[[Any], Any]  # arrays that are equal for equal outcomes
    widening: float = 0.5


class _Draw(NamedTuple):
    """A node's row. Ids and counts are floats, so that a row is one copy."""

    edge: Array
    digest: Array
    tally: Array  # the edge's row
    original: Array  # itself, unless it repeats an outcome
    previous: Array  # the edge's draw before
    # Of the outcome, in its original:
    weight: Array
    passes: Array
    total: Array
    frontier: Array


class _Tally(NamedTuple):
    """An edge's row."""

    edge: Array
    row: Array  # this one
    visits: Array
    draws: Array
    weighted: Array  # the sum over draws of their outcomes' means
    newest: Array
    turn: Array
    # Of its last visit:
    value: Array
    original: Array


class Book(NamedTuple):
    """What a batch of trees has drawn.

    XLA copies a table if what was read from it is used after a write. So each change is one write,
    which also leaves the tally in the last row, and all that follows is read from there.
    """

    rows: Array  # [2N + 2, B, 9]: none, the nodes' rows, the edges' rows, the last tally
    tallies: Array  # [B, edges] each edge's row
    seen: Array  # [B, slots] nodes by digest; a clash only forgets one
    seed: Array  # [B]


def open_book(root_state: Any, capacity: int, actions: int) -> Book:
    """An empty one. Its chance follows from that of the root, which has been redrawn."""
    seed = digest_of(root_state)
    nodes = capacity + 1
    tallies, seen = (jnp.zeros((len(seed), nodes * width), int) for width in (actions, _SLOTS))
    return Book(jnp.zeros((2 * nodes, len(seed), len(_Draw._fields))), tallies, seen, seed)


def draw_keys(book: Book, edge_id: Array, parent: Array) -> Array:
    """The keys of the edges' next draws.

    A node's actions share theirs, which steadies their gaps.
    """
    lane = jnp.arange(len(edge_id))
    draws = _Tally(*_read(book, book.tallies[lane, edge_id], lane)).draws
    return jnp.stack([draws.astype(jnp.uint32), scramble(book.seed, parent)], -1)


def drawn(
    book: Book, chance: Chance, index: Array, edge_id: Array, outcome: Any, leaf: Any
) -> tuple[Book, Array, Array]:
    """Enter node `index`, which is 0 in idle lanes. `leaf` is its value and its frontier."""
    value, frontier = leaf
    lane = jnp.arange(len(index))
    whole = scramble(digest_of(outcome), edge_id)
    digest = whole >> (32 - _DIGEST_BITS)
    slot = (whole % book.seen.shape[1]).astype(int)
    earlier = book.seen[lane, slot]
    row = book.tallies[lane, edge_id]
    twin = _Draw(*_read(book, earlier, lane))
    old = _Tally(*_read(book, row, lane))
    repeats = (earlier > 0) & (twin.edge == edge_id) & (twin.digest == digest)
    original = jnp.where(repeats, earlier, index)
    row = jnp.where(row > 0, row, len(book.rows) // 2 - 1 + index)
    one = jnp.ones_like(value)
    new = _Draw(edge_id, digest, row, original, old.newest, one, one, value, frontier)
    outcome = jax.tree.map(partial(jnp.where, repeats), twin._replace(weight=twin.weight + 1), new)
    tally = old._replace(edge=edge_id, row=row, newest=index, original=original)
    tally = _visited(book, chance, lane, tally, outcome.total / outcome.passes, draws=1)
    entered = index > 0
    book, tally = _write(book, lane, entered, [(index, new), (original, outcome), (row, tally)])
    book = book._replace(
        tallies=book.tallies.at[lane, edge_id].max(
            entered * tally.row.astype(int), unique_indices=True
        ),
        seen=book.seen.at[lane, slot].max(
            entered * tally.original.astype(int), unique_indices=True
        ),
    )
    return book, tally.value, _next_frontier(book, chance, lane, tally)


def crossed(
    book: Book, chance: Chance, node: Array, lane: Array, value: Array, frontier: Array
) -> tuple[Book, Array, Array]:
    """Carry a value and a frontier from `node` over the edge above it. Node 0 has none."""
    old = _Draw(*_read(book, node, lane))
    draw = old._replace(passes=old.passes + 1, total=old.total + value, frontier=frontier)
    change = draw.weight * (draw.total / draw.passes - old.total / jnp.maximum(old.passes, 1))
    tally = _visited(book, chance, lane, _Tally(*_read(book, draw.tally, lane)), change, draws=0)
    book, tally = _write(book, lane, node > 0, [(node, draw), (draw.tally, tally)])
    return book, tally.value, _next_frontier(book, chance, lane, tally)


def _visited(
    book: Book, chance: Chance, lane: Array, old: _Tally, change: Array, draws: int
) -> _Tally:
    new = old._replace(
        visits=old.visits + 1, draws=old.draws + draws, weighted=old.weighted + change
    )
    before, after = (
        tally.visits * tally.weighted / jnp.maximum(tally.draws, 1) for tally in (old, new)
    )
    previous = _Draw(*_read(book, old.turn, lane)).previous
    turn = jnp.where(previous > 0, previous, new.newest)
    return new._replace(value=after - before, turn=jnp.where(_widens(chance, new), old.turn, turn))


def _widens(chance: Chance, tally: _Tally) -> Array:
    """Whether the next visit draws again."""
    return tally.draws + 0.5 < (tally.visits + 1) ** chance.widening


def _next_frontier(book: Book, chance: Chance, lane: Array, tally: _Tally) -> Array:
    """An outcome that has ended has the edge as its frontier, so its turn is a new draw."""
    original = _Draw(*_read(book, tally.turn, lane)).original
    below = _Draw(*_read(book, original, lane)).frontier
    return jnp.where(_widens(chance, tally), tally.edge, below)


def digest_of(states: Any) -> Array:
    packed = pack(states).astype(jnp.uint32)
    return jnp.sum(scramble(packed, jnp.arange(packed.shape[1])), -1, jnp.uint32)


def _read(book: Book, row: Array, lane: Array) -> Array:
    return book.rows.at[row.astype(int), lane].get(mode="promise_in_bounds").T


def _write(book: Book, lane: Array, active: Array, changes: list[Any]) -> tuple[Book, _Tally]:
    """Each change is a row and its fields; the last is a tally. Idle lanes change nothing."""
    last = jnp.full(len(lane), len(book.rows) - 1)
    places = jnp.stack([*(jnp.where(active, row.astype(int), last) for row, _ in changes), last])
    fields = [jnp.stack(record, -1, dtype=jnp.float32) for _, record in (*changes, changes[-1])]
    values = jnp.where(active[:, None], jnp.stack(fields), 0.0)
    book = book._replace(rows=put(book.rows, (places, lane), values))
    return book, _Tally(*_read(book, last, lane))
