"""Episodes of an agent that searches for one game at a time: side by side, and resumable."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, situation_for
from rtthink.games.identity import identity
from rtthink.runtime import lanes, seeds
from rtthink.runtime.events import Listener
from rtthink.runtime.stopwatch import Stopwatch
from rtthink.store.result_cache import ResultCache
from rtthink.worlds.world import World


def play_one_by_one(
    agent: Agent,
    world: World,
    episode_seeds: np.ndarray,
    limit: int,
    listener: Listener,
    folder: Path | None,
) -> list[dict[str, Any]]:
    """Each episode's `actions`, `return`, `samples`, `evaluations`, `seconds` and `counts`.

    Finished episodes are kept in `folder`, and are not played again.
    """
    cache = (
        None
        if folder is None
        else ResultCache.for_work(
            folder, [agent.name, agent.recipe, identity(agent.game), limit, agent.lag]
        )
    )
    kept = {} if cache is None else cache.entries
    shares = {seed: float(str(seed) in kept) for seed in episode_seeds.tolist()}
    if played := int(sum(shares.values())):
        listener.notice(f"Resuming {agent.name}: {played} of {len(shares)} episodes are played.")
    lock = threading.Lock()
    stopped = threading.Event()

    def show(seed: int, share: float) -> None:
        if stopped.is_set():
            raise KeyboardInterrupt
        with lock:
            shares[seed] = share
            done = sum(share == 1 for share in shares.values())
            fraction = sum(shares.values()) / len(shares)
            listener.progress(f"Playing {agent.name}", fraction, episodes=done)

    def play(seed: int) -> dict[str, Any]:
        episode: dict[str, Any] | None = kept.get(str(seed))
        if episode is not None:
            if world.most_episodes == 1:  # later episodes may depend on its having been played
                _repeat(world, seed, episode["actions"])
            return episode
        with nullcontext(world) if world.most_episodes == 1 else agent.open_world() as played_in:
            episode = _episode(
                agent, played_in, seed, limit, lambda frame: show(seed, frame / limit)
            )
        if cache is not None:
            with lock:
                cache.write(str(seed), episode)
        show(seed, 1.0)
        return episode

    try:
        if world.most_episodes == 1:
            return list(map(play, shares))
        return lanes.side_by_side(play, list(shares))
    finally:
        stopped.set()  # the other workers would otherwise play their episodes out


def _repeat(world: World, seed: int, actions: list[Any]) -> None:
    timestep = world.begin(seeds.keys(seeds.Stream.WORLD, np.array([seed])))
    for action in actions:
        is_barred = isinstance(action, int) and not timestep.legal[0, action]
        if timestep.over[0] or is_barred:  # by chance that no seed governs
            return
        timestep, _ = world.step(timestep, np.array([action]))


def _episode(
    agent: Agent, world: World, seed: int, limit: int, show: Callable[[int], None]
) -> dict[str, Any]:
    own_seed = np.array([seed])
    memory = agent.first_memory(1)
    stopwatch = Stopwatch()
    timestep = world.begin(seeds.keys(seeds.Stream.WORLD, own_seed))
    actions = list[Any]()
    score = 0.0
    samples = 0
    evaluations = 0
    while not timestep.over[0] and len(actions) < limit:
        show(len(actions))
        situation = situation_for(agent, timestep, seeds.agent_keys(own_seed, timestep.frame))
        # Searches are few and dear, so one that compiled is timed again and not left out.
        for _ in range(2):
            stopwatch.start()
            decision, after = agent.decide(situation, memory)
            if stopwatch.lap(1):
                break
        played = world.as_played(timestep, np.asarray(decision.action))
        timestep, reward = world.step(timestep, played)
        memory = after
        actions.append(played[0].tolist())
        score += float(reward[0])
        samples += 0 if decision.samples is None else int(decision.samples[0])
        evaluations += int(decision.evaluations[0])
    return {
        "actions": actions,
        "return": score,
        "samples": samples,
        "evaluations": evaluations,
        "seconds": stopwatch.seconds_per_unit * len(actions),
        "counts": agent.counts(memory),
    }
