import subprocess

import pytest

from rtthink import load_agent, load_spec, read_tree
from rtthink.arena.clock import TimeLeft
from rtthink.board.gtp.commands import Commands
from rtthink.board.gtp.server import answer


def engine_for(env):
    settings = {"clock.nodes": 1024, "gtp.ponder": True, "gtp.move_seconds": 1e6}
    spec = load_spec(env, overrides=settings)
    return Commands(load_agent(spec, "continuous@32", planner="shipped"), spec)


class Controller:
    def __init__(self, commands):
        self.commands = commands
        self("clear_board")

    def __call__(self, *lines):
        """The last line's result. All before it must succeed."""
        *before, last = (answer(self.commands, line) for line in lines)
        assert all(text.startswith("= ") for text in before), before
        assert last.endswith("\n\n") and "\n\n" not in last[:-2]
        return last[:-2].removeprefix("= ")

    def stones(self, colour, vertices):
        return self(*(f"play {colour} {vertex}" for vertex in vertices.split()))


@pytest.fixture(scope="module")
def go_engine():
    return engine_for("speed-go")


@pytest.fixture
def go(go_engine):
    return Controller(go_engine)


@pytest.mark.parametrize(
    ("line", "response"),
    [
        ("12 protocol_version", "=12 2\n\n"),
        ("\t3\tknown_command  kgs-time_settings # why not\r\n", "=3 true\n\n"),
        ("known_command nothing", "= false\n\n"),
        ("  # only a comment", ""),
        ("na\x01me", "= rtthink\n\n"),
        ("4 fly", "?4 unknown command\n\n"),
        ("5", "?5 unknown command\n\n"),
        ("boardsize 19", "? unacceptable size\n\n"),
        ("boardsize nine", "? syntax error\n\n"),
        ("komi 7.50", "= \n\n"),
        ("komi 6.5", "? unacceptable komi: only 7.5 is played\n\n"),
        ("komi nan", "? syntax error\n\n"),
        ("play b", "? syntax error\n\n"),
        ("play red a1", "? syntax error\n\n"),
        ("play BLACK T19", "? illegal move\n\n"),
        ("undo", "? cannot undo\n\n"),
        ("kgs-time_settings byoyomi 60", "? syntax error\n\n"),
    ],
)
def test_responses_are_as_specified(go, line, response):
    assert answer(go.commands, line) == response


def test_one_colour_may_move_again_and_undo_brings_back_a_capture(go):
    go.stones("w", "A1")
    go.stones("b", "a2")
    before = go("showboard")
    assert go("play b b1", "showboard").splitlines()[-1] == " 1 . X . . . . . . ."
    assert go("play w a1") == "? illegal move" and go("final_score") == "B+73.5"
    assert go("undo", "showboard") == before


def test_a_ko_is_barred_and_play_goes_on_after_two_passes_and_past_our_limit(go):
    go.stones("b", "a2 b1 b3")
    go.stones("w", "b2 c1 c3 d2")
    assert go("play b c2", "play w b2") == "? illegal move"
    assert go(*["play w pass", "play b pass"] * 90, "play w j9", "genmove b")[0] in "ABCDEFGHJ"


def test_it_passes_to_win_and_plays_on_if_passing_would_lose(go):
    go.stones("b", "f1 f2 f3 f4 f5 f6 f7 f8 f9")
    go.stones("w", "g1 g2 g3 g4 g5 g6 g7 g8 g9")
    assert go("final_score") == "B+19.5" and go("play w pass", "genmove b") == "pass"
    go("undo", "undo", "play w b5", "play w pass")  # a dead stone, which counts until it is taken
    assert go("genmove b") != "pass"


def test_it_resigns_when_hopeless(go):
    go.stones("b", " ".join(f"{column}{row}" for column in "bdfh" for row in range(1, 10)))
    assert "resign" in [go("genmove w") for _ in range(6)][2:]


def test_it_keeps_its_tree_and_thinks_on_the_opponents_time(go):
    thinker = go.commands._agent._thinker

    def nodes():
        return read_tree(thinker.tree, thinker.searcher.rule).visits.sum()

    go("genmove b")
    fresh = nodes()
    while go.commands.ponder():
        pass
    assert go("genmove w") and nodes() > 3 * fresh
    assert not go("undo") and not go.commands.ponder()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_record_is_loaded_up_to_a_move(go, tmp_path, encoding):
    path = tmp_path / "game.sgf"
    text = "(;SZ[9]KM[7.5]PB[Zoë \\] (;]AB[aa:ba]\r\n;W[ii](;B[];W[ee])(;B[cc]))"
    path.write_text(text, encoding)
    assert go(f"loadsgf {path} 3") == "white"
    early = go("showboard")
    assert go(f"loadsgf {path}") == "black" and go("undo", "showboard") == early
    assert go("clear_board", "play b a9", "play b b9", "play w j1", "showboard") == early


@pytest.mark.parametrize(
    "text", ["(;SZ[19];B[aa])", "(;SZ[9]KM[6.5])", "(;SZ[9];B[aa];W[aa])", "(;SZ[9];B[a", "moves"]
)
def test_a_record_that_cannot_be_played_changes_nothing(go, tmp_path, text):
    (tmp_path / "game.sgf").write_text(text)
    before = go("play b e5", "showboard")
    assert go(f"loadsgf {tmp_path}/game.sgf").startswith("? cannot load file")
    assert go("showboard") == before


def test_byo_yomi_follows_the_main_time():
    clock = TimeLeft.of(10, 30, 3).after(4)
    assert (clock.main, clock.total, clock.extra) == (6, 10, pytest.approx(7.9))
    clock = clock.after(8)
    assert (clock.main, clock.of_period, clock.of_stones) == (0, 28, 2)
    assert clock.after(9).after(9) == TimeLeft(10, 30, 3, 0, 30, 3)
    assert TimeLeft.of(0, 5, 1).told(5, 3).extra == pytest.approx(3.9)


@pytest.mark.long
def test_hex_is_spoken_as_hexgui_does():
    ask = Controller(engine_for("speed-hex"))
    assert (
        ask("boardsize 11 11", "play b b1", "play w swap-pieces", "play b a2") == "? illegal move"
    )
    ask("clear_board", "play w a1")
    assert ask("play b swap-pieces") == "? illegal move" and ask("final_score") == "? cannot score"
    ask.stones("b", " ".join(f"i{row}" for row in range(1, 11)))
    assert ask("genmove b") in ("h11", "i11") and ask("final_score") == "B+"
    assert ask("genmove w") == "resign"


@pytest.mark.long
def test_only_the_protocol_reaches_stdout(cli):
    engine = cli.spawn("gtp speed-go --agent fixed@8", stdin=subprocess.PIPE)
    out, err = engine.communicate("1 kgs-time_settings absolute 5\n2 genmove b\nquit\nname\n", 240)
    settings, move, ending, rest = out.split("\n\n")
    assert (engine.returncode, settings, move[:3], ending, rest) == (0, "=1 ", "=2 ", "= ", "")
    assert "shipped" in err
