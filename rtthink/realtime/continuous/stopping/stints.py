"""Playing on from one episode into the next, to find a price and to gather probes."""

import math
from typing import NamedTuple

import numpy as np

from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.price import Price
from rtthink.planner.thinking.stopping import Stopper
from rtthink.planner.thinking.thinker import Thinker, most_in_a_frame, tree_nodes
from rtthink.realtime.continuous.stopping.probes import Probe, probe
from rtthink.realtime.continuous.stopping.rules import Doubt
from rtthink.runtime import lanes, seeds
from rtthink.specs.sections import StopGateSpec
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.world import Timestep

_TUNING_FRAMES, _TUNING_EVALUATIONS = 2500, 60_000  # a game stops at whichever comes first
_TUNING_GAMES = 2
_PROBING_REACH = 2.0  # nats under the price, for the chance of a probe to fall by e
_FEWEST_NODES = 1024  # room for a probe; and games of near means then share a compiled search


class Place(NamedTuple):
    """Where some games stand. Each field has a row for each."""

    timestep: Timestep
    score: np.ndarray
    log_price: np.ndarray


class Stint(NamedTuple):
    """Some frames of one game."""

    end: Place
    finals: list[float]  # the scores of the episodes that ended
    probes: list[Probe]
    spent: int


def play_stint(
    planner: Planner,
    stopper: Stopper,
    start: Place,
    frames: int,
    grace: int,
    draw: np.random.Generator,
    probing: StopGateSpec | None = None,
) -> Stint:
    """With `probing`, frames are probed: more often, the harder they seem."""
    game, budget = planner.model.game, most_in_a_frame(planner.spec, stopper.mean)
    nodes = max(tree_nodes(planner, budget, stops=True), _FEWEST_NODES)
    thinker, world = Thinker(planner, nodes, stopper), GameWorld(game)
    timestep, score, log_price = start
    price = thinker.price = Price(stopper.mean, float(log_price[0]), grace)
    finals, found, spent = [], [], 0
    for _ in range(frames):
        thinker.see(timestep.state, seeds.drawn(draw, 1))
        if probing is not None:
            chance = max(math.exp(min(thinker.surplus() / _PROBING_REACH, 0)), probing.probed)
            if draw.random() < chance:
                found.append(probe(thinker, probing.ahead)._replace(weight=1 / chance))
        thought = thinker.think(budget)
        timestep, reward = world.step(timestep, np.array([thought.action], np.int32))
        thinker.played, score, spent = thought.action, score + reward, spent + thought.evaluations
        if timestep.over[0] or timestep.frame[0] >= game.max_frames:
            finals.append(float(score[0]))
            timestep, score = world.begin(seeds.drawn(draw, 1)), 0 * score
            thinker.played = None
    return Stint(Place(timestep, score, np.array([price.log], np.float32)), finals, found, spent)


def tuned_doubt(planner: Planner, mean: float) -> Stopper:
    """The rule of doubt, at a price that a short trial on seeds of its own finds for that mean."""
    guess = Stopper(Doubt(), None, mean, -math.log(40) - 1.4 * math.log(mean))
    frames = max(min(_TUNING_FRAMES, int(_TUNING_EVALUATIONS / mean)), 16)

    def trial(index: int) -> float:
        draw = np.random.default_rng([seeds.Stream.CALIBRATION, index])
        timestep = GameWorld(planner.model.game).begin(seeds.drawn(draw, 1))
        start = Place(timestep, np.zeros(1), np.array([guess.log_price]))
        stint = play_stint(planner, guess, start, frames, frames // 16, draw)
        return float(stint.end.log_price[0])

    return guess._replace(log_price=float(np.mean(lanes.side_by_side(trial, range(_TUNING_GAMES)))))
