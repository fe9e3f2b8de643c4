"""Games that are played one at a time: on a clock in seconds, or with an agent that is live."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, Forfeit, Live, Situation
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.clock import Clocks, granted
from rtthink.arena.matches import Fixtures, MoveObserver, Outcomes, movers, play_games
from rtthink.board.gtp.dialects import DIALECTS
from rtthink.runtime import lanes, seeds
from rtthink.runtime.events import Listener
from rtthink.runtime.stopwatch import Stopwatch
from rtthink.specs.sections import Spec


class Table(NamedTuple):
    """Who plays, and who is told."""

    spec: Spec
    agents: Sequence[Agent]
    listener: Listener
    observer: MoveObserver | None = None
    stopwatches: Sequence[Stopwatch] = ()
    stream: int = seeds.Stream.WORLD
    records: Path | None = None  # for games that are played singly, if their game has an SGF


def play_fixtures(table: Table, fixtures: Fixtures, on_ply: Callable[[float], None]) -> Outcomes:
    """All together if they can be. Either way they have the same openings."""
    spec, agents = table.spec, table.agents
    if not (spec.clock.seconds or any(agent.live for agent in agents)):
        more = table.stopwatches, table.stream, spec.clock.strict
        return play_games(agents, fixtures, spec.eval.opening_moves, table.observer, on_ply, *more)
    for agent in agents:
        if spec.clock.seconds:
            rehearse(agent, spec.clock.seconds)
    played = []
    for index in range(len(fixtures.seeds)):
        played.append(_play(table, lanes.take(fixtures, slice(index, index + 1)), index))
        on_ply(len(played) / len(fixtures.seeds))
    outcomes: Outcomes = lanes.join(played)
    return outcomes


def rehearse(agent: Agent, seconds: float) -> None:
    """Have it compile what it needs, before its clock runs."""
    if getattr(agent, "planner", None) or not agent.live:
        keys = seeds.keys(seeds.Stream.CALIBRATION, np.zeros(1, int))
        world, live = stepping.begin(agent.game, keys), Live((), (0.0, 0.0), seconds)
        situation = Situation(world.state, world.frame, keys, live=live if agent.live else None)
        decision, _ = agent.decide(situation, agent.first_memory(1))
        stepping.step(agent.game, world, decision.action.astype(np.int32))


def _play(table: Table, fixture: Fixtures, number: int) -> Outcomes:
    spec, [seats] = table.spec, fixture.seats
    game, players = table.agents[0].game, [table.agents[seat] for seat in seats]
    world = stepping.begin(game, seeds.keys(table.stream, fixture.seeds))
    memories, total = [player.first_memory(1) for player in players], spec.clock.seconds or 0.0
    ticks = None if fixture.clocks is None else np.repeat(fixture.clocks, 2)
    left, flagged, lead, ending = [total, total], np.zeros(2, bool), 0.0, ""
    actions: list[int] = []
    times: list[float] = []
    while not (world.over[0] or ending) and len(actions) < game.max_frames:
        keys = seeds.agent_keys(fixture.seeds, world.frame + table.stream * game.max_frames)
        mover, seen = int(movers(game, world.state)[0]), Situation(world.state, world.frame, keys)
        player, sign, took = players[mover], 1 - 2 * mover, 0.0
        if ticks is not None:
            seen = seen._replace(clocks=Clocks(ticks[[mover]], ticks[[1 - mover]], fixture.clocks))
        if len(actions) < spec.eval.opening_moves:
            decision = RandomAgent(game, sensible=True).decide(seen, ())[0]
        else:
            live = Live(tuple(actions), (left[mover], left[1 - mover]) if total else None, total)
            stopwatch = table.stopwatches[seats[mover]] if table.stopwatches else Stopwatch()
            stopwatch.start()
            began = time.perf_counter()
            try:
                decision, memories[mover] = player.decide(
                    seen._replace(live=live if player.live else None), memories[mover]
                )
            except Forfeit as reason:
                if str(reason):
                    table.listener.notice(f"{player.name} forfeits game {number + 1}: {reason}.")
                lead, ending = -sign, "F" if str(reason) else "R"
                break
            took = time.perf_counter() - began
            stopwatch.lap(1)
            if table.observer is not None:
                table.observer(seats[mover], np.array([number]), seen, decision)
            left[mover] -= took if total and (spec.gtp.timed or not _is_engine(player)) else 0.0
            flagged[mover] |= left[mover] < 0
            if ticks is not None and decision.ticks is not None:
                flagged[mover] |= decision.ticks[0] > ticks[mover]
                ticks[mover] -= granted(decision.ticks, ticks[mover])[0]
            if flagged[mover] and spec.clock.strict:
                lead, ending = -sign, "T"
                break
        world, reward = stepping.step(game, world, decision.action.astype(np.int32))
        lead += sign * reward[0]
        actions.append(int(decision.action[0]))
        times.append(took)
    if table.records is not None and game.name in DIALECTS:
        result = ending and f"{'B' if lead > 0 else 'W'}+{ending}"
        names = [player.name for player in players]
        _save(table.records, DIALECTS[game.name](game).record(actions, times, names, result))
    row = np.pad(np.array(actions, np.uint16), (0, game.max_frames - len(actions)))
    facts = (1 + np.sign(lead)) / 2, row, len(actions), flagged, not (world.over[0] or ending)
    return Outcomes(*(np.array([fact]) for fact in facts))


def _is_engine(agent: Agent) -> bool:
    return hasattr(agent, "command")


def _save(folder: Path, text: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"game-{len(list(folder.iterdir())) + 1:04}.sgf").write_text(text, encoding="utf-8")
