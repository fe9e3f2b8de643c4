"""Playing on from one episode into the next, to find a price and to gather probes."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from rtthink.planner.frozen import Planner
from rtthink.planner.replay.learned_game import LearnedGame
from rtthink.planner.thinking.price import Price
from rtthink.planner.thinking.session import Session
from rtthink.planner.thinking.sizing import tree_nodes
from rtthink.planner.thinking.stopping import Stopper, StoppingRule
from rtthink.realtime.continuous.stopping.probes import Probe, probe
from rtthink.realtime.continuous.stopping.rules import Doubt
from rtthink.runtime import lanes, seeds
from rtthink.specs.gates import StopGateSpec
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.lag import with_lag
from rtthink.worlds.world import Timestep, World

_TUNING_FRAMES, _TUNING_EVALUATIONS = 2500, 60_000  # a game stops at whichever comes first
_TUNING_GAMES = 2
_TUNING_SECONDS = 20.0
_GAUGING_FRAMES = 48
_TIMED_FRAMES = 4
_PROBING_REACH = 2.0  # nats under the price, for the chance of a probe to fall by e
_FEWEST_NODES = 1024  # room for a probe; and games of near means then share a compiled search


class Place(NamedTuple):
    """Where some games stand. Each field has a row for each."""

    timestep: Any  # a `Timestep`; None in a checkpoint, for an episode in a live world
    score: np.ndarray
    log_price: np.ndarray


class Practice(NamedTuple):
    """Some frames of one game."""

    end: Place
    finals: list[float]  # the scores of the episodes that ended
    probes: list[Probe]
    spent: int


def practises_live(planner: Planner) -> bool:
    """Whether a gate practises in the real world, which alone departs from a learned model.

    The user's only one is left alone.
    """
    game = planner.game
    return isinstance(game, LearnedGame) and not game.is_single


def practice_world(planner: Planner) -> World:
    """Where a gate practises, and a price is found."""
    game: Any = planner.game
    world = game.open_world(quiet=True) if practises_live(planner) else GameWorld(game)
    return with_lag(world, planner.spec.world.lag)


def practise(
    planner: Planner,
    world: World,
    stopper: Stopper,
    start: Place,
    frames: int,
    grace: int,
    draw: np.random.Generator,
    probing: StopGateSpec | None = None,
) -> Practice:
    """Play `frames` frames from `start`.

    With `probing`, frames are probed: more often, the harder they seem.
    """
    game = planner.game
    session = _session(planner, stopper)
    timestep, score, log_price = start
    price = session.price = Price(stopper.mean, float(log_price[0]), grace)
    finals = []
    found = []
    spent = 0
    for _ in range(frames):
        session.see(timestep.state, seeds.drawn(draw, 1))
        if probing is not None:
            chance = max(math.exp(min(session.surplus() / _PROBING_REACH, 0)), probing.probed)
            if draw.random() < chance:
                found.append(probe(session, probing.ahead)._replace(weight=1 / chance))
        thought = session.decide()
        timestep, reward = world.step(timestep, np.array([thought.action], np.int32))
        score = score + reward
        spent += thought.evaluations
        if timestep.over[0] or timestep.frame[0] >= game.max_frames:
            finals.append(float(score[0]))
            timestep = world.begin(seeds.drawn(draw, 1))
            score = 0 * score
            session.played = None
    return Practice(Place(timestep, score, np.array([price.log], np.float32)), finals, found, spent)


def tuned(planner: Planner, rule: StoppingRule, mean: float) -> Stopper:
    """An untrained rule, at a price that a short trial on seeds of its own finds for that mean."""
    guess = Stopper(rule, None, mean, -math.log(40) - 1.4 * math.log(mean))
    frames = max(min(_TUNING_FRAMES, int(_TUNING_EVALUATIONS / mean)), 16)

    def trial(index: int) -> float:
        draw = np.random.default_rng([seeds.Stream.CALIBRATION, index])
        with practice_world(planner) as world:
            timestep = world.begin(seeds.drawn(draw, 1))
            log_price = guess.log_price
            count = frames
            if rule != Doubt():  # whose unit is known
                log_price, timestep = _usual_worth(planner, world, guess, timestep, draw)
            if practises_live(planner):
                count = _affordable(world, timestep, frames)
                timestep = world.begin(seeds.drawn(draw, 1))
            start = Place(timestep, np.zeros(1), np.array([log_price]))
            practice = practise(planner, world, guess, start, count, count // 16, draw)
        return float(practice.end.log_price[0])

    return guess._replace(log_price=float(np.mean(lanes.side_by_side(trial, range(_TUNING_GAMES)))))


def _session(planner: Planner, stopper: Stopper) -> Session:
    nodes = max(tree_nodes(planner, stopper.mean, stopper), _FEWEST_NODES)
    return Session(planner, stopper.mean, stopper, nodes=nodes)


def _usual_worth(
    planner: Planner, world: World, stopper: Stopper, timestep: Timestep, draw: np.random.Generator
) -> tuple[float, Timestep]:
    """The median log worth in frames that spend up to the mean; and where those frames led."""
    session = _session(planner, stopper)
    worths = list[float]()
    session.price = None
    for _ in range(_GAUGING_FRAMES):
        session.see(timestep.state, seeds.drawn(draw, 1))
        for share in (0.5, 1):
            action = session.think(math.ceil(share * stopper.mean)).action
            worths.append(session.surplus())
        timestep, _ = world.step(timestep, np.array([action], np.int32))
        session.played = action
        if timestep.over[0] or timestep.frame[0] >= world.game.max_frames:
            timestep = world.begin(seeds.drawn(draw, 1))
            session.played = None
    return float(np.median(list(filter(math.isfinite, worths)) or [0.0])), timestep


def _affordable(world: World, timestep: Timestep, frames: int) -> int:
    """Fewer frames in a slow world. In powers of two, so that timing seldom changes the result."""
    seconds = list[float]()
    while len(seconds) < _TIMED_FRAMES and not timestep.over[0]:
        began = time.perf_counter()
        timestep, _ = world.step(timestep, timestep.legal.argmax(-1))
        seconds.append(time.perf_counter() - began)
    return min(frames, 1 << max(int(math.log2(_TUNING_SECONDS / min(seconds))), 4))
