"""The table of agents, and the reading of their names."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from rtthink.arena.names import AgentName
from rtthink.catalog.rows import (
    ADVISED,
    ALONE,
    ANY,
    ENGINES,
    NUMBERED,
    ONE_SCORE,
    OPENSPIEL,
    PLANNED,
    RIVALS,
    SEARCHED,
    TEAM,
    Suits,
    load,
)
from rtthink.errors import InputError, unknown
from rtthink.specs.base import CODE_NAME, ENGINE_NAME, MAX_SIMULATIONS
from rtthink.specs.models import ALL, MODELS


class AgentRow(NamedTuple):
    """One agent. Rows may share a name if they suit different games."""

    name: str  # with `@N` if it needs a budget, and `[@N]` if it may have one
    suits: Suits
    maker: str  # a function of an `AgentName` and the `Checkpoints`
    help: str

    @property
    def kind(self) -> str:
        """The name without its budget."""
        return self.name.partition("@")[0].rstrip("[")


_PLAIN = "arena.baselines:make_baseline"
_PACED = "realtime.committed.agent:make_paced"
_FIXED = "board.makers:make_fixed"
_CLOCKED = "board.makers:make_clocked"
_TUNED = "rl_search.makers:make_alone"
_PARTNERS = "rl_search.makers:make_team"
_KEPT = "realtime.continuous.agent:make_continuous"
_BOT = "board.library_bot:make_bot"
_CHECKPOINT = "PATH"
_OWN = "module:factory"
_ENGINE = "gtp:COMMAND"
_SPREAD = "fixed"
_POLICY = "policy:module:function"
_RULE = "stop:module:function"
_AT_A_MEAN = ("gated", "doubt", "surprise")
_MOST_FRAMES = 64

AGENTS = (
    AgentRow("random", ANY, _PLAIN, "a random legal action"),
    AgentRow("rule-based", ADVISED, _PLAIN, "the game's own rules of thumb"),
    AgentRow(f"{_OWN}[@N]", NUMBERED, "arena.own_agent:make_own", "a player of your own"),
    AgentRow(_POLICY, ALONE, "arena.policy_agent:make_policy", "your function of an observation"),
    AgentRow(
        "continuous[@N]", PLANNED, _KEPT, "keeps its tree: N evaluations a frame, or all that fit"
    ),
    AgentRow(
        "gated@N", PLANNED, _KEPT, "continuous, at a mean of N: a trained gate says when to stop"
    ),
    AgentRow("doubt@N", PLANNED, _KEPT, "the same, but it stops by a rule of the policy's doubt"),
    AgentRow(
        "surprise@N", PLANNED, _KEPT, "the same, but it keeps to a plan until the world departs"
    ),
    AgentRow(f"{_RULE}@N", PLANNED, _KEPT, "the same, but it stops by a rule of your own"),
    AgentRow("reflex", ALONE, _PACED, "the planner's first guess, with no search"),
    AgentRow("fixed@N", PLANNED, _PACED, "N simulations a decision, while the reflex plays on"),
    AgentRow(
        f"{_SPREAD}@N/K", PLANNED, _PACED, "N simulations over K frames, whatever a frame buys"
    ),
    AgentRow("random-budget", PLANNED, _PACED, "a random budget at each decision"),
    AgentRow("gate", PLANNED, _PACED, "the budget that a trained gate picks"),
    AgentRow("frugal-gate", PLANNED, _PACED, "a gate that was charged for thinking"),
    AgentRow(f"{_CHECKPOINT}@N", PLANNED, _PACED, "fixed@N with that planner; also LABEL=PATH@N"),
    AgentRow("reflex", RIVALS, _FIXED, "the planner's first guess, with no search"),
    AgentRow("fixed@N", RIVALS, _FIXED, "N simulations a move"),
    AgentRow("random-budget", RIVALS, _CLOCKED, "a random budget at each move"),
    AgentRow("greedy", RIVALS, _CLOCKED, "on a clock, the largest budget that it can afford"),
    AgentRow("midpeak", RIVALS, _CLOCKED, "on a clock, most of its time in the middle game"),
    AgentRow("proportional", RIVALS, _CLOCKED, "on a clock, an even share for each move"),
    AgentRow("gate", RIVALS, _CLOCKED, "on a clock, the budget that a trained gate picks"),
    AgentRow("frugal-gate", RIVALS, _CLOCKED, "a clock's gate that was charged for thinking"),
    AgentRow(
        "continuous[@N]", RIVALS, "board.makers:make_kept", "keeps its tree: N evaluations a move"
    ),
    AgentRow(_ENGINE, ENGINES, "board.gtp.engine:make_engine", "another program, through GTP"),
    AgentRow("uct@N", RIVALS, "board.makers:make_uct", "N random rollouts, with no network"),
    AgentRow("openspiel-mcts@N", OPENSPIEL, _BOT, "OpenSpiel's own MCTS bot"),
    AgentRow("openspiel-mcts", OPENSPIEL, _BOT, "the same, on a clock in seconds"),
    *(AgentRow(f"{m.name}@N", RIVALS, "board.makers:make_model", m.words) for m in MODELS.values()),
    AgentRow(ALL, RIVALS, "", "each of those models at each of tournament.budgets"),
    AgentRow(f"{_CHECKPOINT}@N", RIVALS, _FIXED, "fixed@N with that planner; also LABEL=PATH@N"),
    AgentRow("blueprint", ONE_SCORE, _TUNED, "a policy that was trained without search"),
    AgentRow("q-blueprint", ONE_SCORE, _TUNED, "the blueprint that Q-learning trained"),
    AgentRow(
        "rl-search[@N]", PLANNED, _TUNED, "fine-tunes the blueprint, on N imagined frames a step"
    ),
    AgentRow("q-search", SEARCHED, _TUNED, "fine-tunes action values, and adopts them if better"),
    AgentRow("mcts@N", SEARCHED, _TUNED, "a tree of N simulations, guided by the blueprint"),
    AgentRow("sparta", TEAM, _PARTNERS, "one partner tries each move in rollouts"),
    AgentRow("sparta-multi", TEAM, _PARTNERS, "both do, where the other can repeat the search"),
    AgentRow("rl-search", TEAM, _PARTNERS, "one partner fine-tunes the blueprint"),
    AgentRow("rl-search-multi", TEAM, _PARTNERS, "both fine-tune it together"),
)


def agents_for(game: Any) -> list[AgentRow]:
    """The rows that can play it."""
    return [row for row in AGENTS if row.suits.test(game)]


def row_for(name: AgentName, game: Any, env: str) -> AgentRow:
    """The row that makes this agent for this game."""
    forms = {_OWN: name.code, _ENGINE: name.command, _CHECKPOINT: name.path}
    forms |= {_POLICY: name.policy, _RULE: name.rule}
    rows = _rows(next((form for form, part in forms.items() if part), name.kind))
    rows = [row for row in rows if ("/" in row.name) == (name.frames is not None)]
    for row in rows:
        if row.suits.test(game):
            return row
    instead = f" In {env}, choose from: {', '.join(row.name for row in agents_for(game))}."
    if any(row.suits in (PLANNED, SEARCHED) for row in rows):
        load("worlds.environment:require_searchable")(game, instead)
    raise InputError(f"'{name}' is for {' or '.join(row.suits.words for row in rows)}.{instead}")


def meanings(names: Iterable[str], game: Any) -> dict[str, str]:
    """What those agents are, once for each kind. A user's own need no explaining."""
    kinds = {AgentName.shown_as(name).kind for name in names}
    rows = [row for kind in kinds for row in _rows(kind)]
    found = {row.name: row.help for row in agents_for(game) if row in rows}
    if any(row.kind in MODELS for row in rows):
        return {"MODEL@N": "N simulations a move, by a network that predicts this", **found}
    return found


def parse_name(text: str) -> AgentName:
    """Check a name, in any letter case."""
    if engine := re.match(ENGINE_NAME, text):
        if not (command := engine[2].strip()):
            raise InputError("'gtp:' needs a command, as in 'gtp:gnugo --mode gtp'.")
        return AgentName((engine[1] or f"gtp:{command}").strip(), command=command)
    head, at, number = (part.strip() for part in text.rpartition("@"))
    if not at:
        head = number
        number = ""
    if function := re.fullmatch(r"(?i)(?:([^=:]*)=)?(policy|stop):([^:]*:[^:]*)", head):
        label, form, place = function.groups()
        return _function_name(text, label, form, place, number)
    kind = head.lower()
    path = None
    if kind == _SPREAD and "/" in number:
        simulations, _, frames = (part.strip() for part in number.partition("/"))
        if not (frames.isdecimal() and len(frames) < 10 and 1 <= int(frames) <= _MOST_FRAMES):
            raise InputError(f"'{text}' needs from 1 to {_MOST_FRAMES} frames, as in fixed@28/2.")
        return parse_name(f"{kind}@{simulations}")._replace(frames=int(frames))
    if kind in _AT_A_MEAN and re.fullmatch(r"[1-9][0-9]{0,4}\.[0-9]{1,3}", number):
        mean = float(number)
        return AgentName(kind, int(mean), mean=None if mean.is_integer() else mean)
    count = int(number) if number.isdecimal() and len(number) < 10 else None
    label, equals, place = head.partition("=")
    if re.match(CODE_NAME, code := place if equals else head):
        if at and count is None:
            raise InputError(f"The agent '{text}' needs a whole number after its @.")
        return AgentName(label, count, code=code)
    if not (rows := _rows(kind)):
        kind = label
        path = Path(place if equals else head).expanduser()
        if not (equals or len(path.parts) > 1 or (head and path.is_dir())):
            raise unknown("agent", head, {row.kind for row in AGENTS} - {_CHECKPOINT})
    elif not at and any(row.name == kind for row in rows):
        return AgentName(kind)
    elif not rows[0].name.endswith("@N"):
        if at and "@" not in rows[0].name:
            raise InputError(f"The agent '{kind}' takes no budget. Write it without '@{number}'.")
        if at and not count:
            raise InputError(f"The agent '{text}' needs a count for each step, as in {head}@500.")
        return AgentName(kind, count)
    if count is None or count > MAX_SIMULATIONS:
        raise InputError(
            f"The agent '{text}' needs a whole number of simulations from 0 to "
            f"{MAX_SIMULATIONS:,}, as in {head}@32; a larger tree would not fit in memory."
        )
    return AgentName(kind, count, path)


def _function_name(text: str, label: str | None, form: str, place: str, number: str) -> AgentName:
    form = form.lower()
    kind = label or f"{form}:{place}"
    if not re.match(CODE_NAME, place):
        raise InputError(f"The agent '{text}' must name a module and a function: {form}:mine:name.")
    if form == "policy":
        if number:
            raise InputError(f"A policy takes no budget. Write '{text}' without '@{number}'.")
        return AgentName(kind, policy=place)
    try:
        return parse_name(f"doubt@{number}")._replace(kind=kind, rule=place)
    except InputError:
        raise InputError(
            f"The agent '{text}' needs its mean evaluations a frame, from 1 to "
            f"{MAX_SIMULATIONS:,}, as in stop:{place}@16."
        ) from None


def _rows(kind: str) -> list[AgentRow]:
    return [row for row in AGENTS if row.kind == kind]
