import subprocess

import jax
import numpy as np
import pytest

from rtthink import load_agent, load_spec, make_game, read_tree
from rtthink.arena.clock import TimeLeft
from rtthink.board.gtp.commands import Commands
from rtthink.board.gtp.player import Player
from rtthink.board.gtp.server import Server

WALLS = {"b": "e1 e2 e3 e4 e5 e6 e7 e8 d9", "w": "f1 f2 f3 f4 f5 f6 f7 f8 e9 f9"}  # 44 to 37


def engine_for(env, agent="continuous@32", compiled=True, **changes):
    settings = {"clock.nodes": 1024, "gtp.ponder": True, "gtp.move_seconds": 1e6}
    spec, server = load_spec(env, overrides=settings | changes), Server(env)
    server.commands.set_result(commands := Commands(make_game(spec), spec))
    if agent:
        player = Player(load_agent(spec, agent, planner="shipped"), spec, commands.board)
        commands.arrival.set_result(player)
        if compiled:
            player.compile()
    return server


def answer(server, line):
    return "".join(server.answer(line))


class Controller:
    def __init__(self, server):
        self.server, self.commands = server, server.commands.result()
        self("time_settings 0 0 0", "komi 7.5", "clear_board")

    def __call__(self, *lines):
        """The last line's result. All before it must succeed."""
        *before, last = (answer(self.server, line) for line in lines)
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
        ("komi -1e9", "= \n\n"),
        ("fixed_handicap 10", "? invalid number of stones\n\n"),
        ("place_free_handicap 1", "? invalid number of stones\n\n"),
        ("set_free_handicap a1 A1", "? bad vertex list\n\n"),
        ("set_free_handicap a1 pass", "? bad vertex list\n\n"),
        ("final_status_list asleep", "? syntax error\n\n"),
        ("lz-analyze b soon", "? syntax error\n\n"),
        ("komi nan", "? syntax error\n\n"),
        ("play b", "? syntax error\n\n"),
        ("play red a1", "? syntax error\n\n"),
        ("play BLACK T19", "? illegal move\n\n"),
        ("undo", "? cannot undo\n\n"),
        ("kgs-time_settings byoyomi 60", "? syntax error\n\n"),
    ],
)
def test_responses_are_as_specified(go, line, response):
    assert answer(go.server, line) == response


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


@pytest.mark.parametrize(
    ("komi", "score"), [(7.5, "W+0.5"), (7, "0"), (6.5, "B+0.5"), (0, "B+7"), (-0.25, "B+7.25")]
)
def test_any_komi_is_scored_and_played_for(go, komi, score):
    for colour, vertices in WALLS.items():
        go.stones(colour, vertices)
    assert go(f"komi {komi}", "play b pass", "undo", "final_score") == score
    for passer, mover in ("bw", "wb"):
        reply = go(f"play {passer} pass", f"reg_genmove {mover}")
        if score != "0":
            assert (reply == "pass") == (score[0] == mover.upper())
        go("undo")


def test_a_position_is_worth_less_to_black_the_higher_the_komi(go):
    for move in "b e5", "w e3", "b c4", "w g4", "b g6", "w c7":
        go(f"play {move}")
    board, player = go.commands.board, go.commands.player
    values = [player.guess(board.with_komi(komi)).value for komi in (-30, 0.5, 6.5, 7, 7.5, 40)]
    assert values == sorted(set(values), reverse=True) and values[0] > 0.5 > -0.5 > values[-1]
    assert player.guess(board.with_komi(5.5)).value == values[2]  # no lead lies between them


def test_a_game_at_a_whole_komi_can_be_drawn():
    game = make_game(load_spec("speed-go", overrides={"game.komi": 0}))
    state, step = game.reset(None), jax.jit(game.step)
    for action in (0, 80, 81, 81):
        state, reward = step(state, action)
    assert game.terminal(state) and reward == 0
    assert "KM[0]" in (text := game.transcript([0, 80, 81, 81], [0] * 4, "ab")) and "RE[0]" in text


def test_handicaps_are_placed_as_specified(go):
    assert set(go("fixed_handicap 5").split()) == {"C3", "G7", "C7", "G3", "E5"}
    assert go("fixed_handicap 2") == "? board not empty" and go("undo") == "? cannot undo"
    assert set(go("clear_board", "fixed_handicap 6").split()[4:]) == {"C5", "G5"}
    placed = go("clear_board", "place_free_handicap 11").split()
    board = go("showboard")
    assert len(set(placed)) == board.count("X") == 11
    assert go("clear_board", f"set_free_handicap {' '.join(placed)}", "showboard") == board
    assert "resign" not in [go("genmove w") for _ in range(4)]


def test_dead_stones_are_listed_and_then_captured(go):
    go.stones("b", "f1 f2 f3 f4 f5 f6 f7 f8 f9 c2 c4 c6 c8 d3 d5 d7 b3 b5 b7")
    go.stones("w", "g1 g2 g3 g4 g5 g6 g7 g8 g9 h2 j2 h5 j5 h8 j8 a1 a2")
    assert set(go("play b pass", "play w pass", "final_status_list dead").split()) == {"A1", "A2"}
    assert len(go("final_status_list alive").split()) == 34
    for _ in range(20):
        if go("play w pass", "kgs-genmove_cleanup b") == "pass":
            break
    assert not go("final_status_list dead") and go("final_score") == "B+19.5"


def test_reg_genmove_and_analysis_leave_the_board_alone(go):
    board = go("play b e5", "showboard")
    assert go("reg_genmove w")[0] in "CDEFG"
    parts = go.server.answer("7 lz-analyze w interval 0", iter([False] * 3 + [True]).__next__)
    head, *lines, end = parts
    assert (head, end) == ("=7 \n", "\n") and go("showboard") == board
    first, last = (
        [info.split() for info in line.split("info")[1:]] for line in lines[:: len(lines) - 1]
    )
    assert last[0][:13:2] == ["move", "visits", "winrate", "prior", "lcb", "order", "pv"]
    assert sum(int(info[3]) for info in last) > sum(int(info[3]) for info in first)
    assert 2000 < int(last[0][5]) < 8000 and last[0][1] == last[0][13]
    for colour, vertex in zip("wb" * 20, last[0][13:], strict=False):
        assert go(f"play {colour} {vertex}") == ""


def test_the_board_does_not_wait_for_the_agent_nor_a_clock_for_the_search():
    assert answer(Server("speed-go"), "known_command fixed_handicap") == "= true\n\n"
    ask = Controller(engine_for("speed-go", agent=None))
    assert ask("boardsize 9", "komi 5", "play b a1", "final_score") == "B+76"
    ask = Controller(engine_for("speed-go", compiled=False))
    assert ask("time_settings 1 0 0", "genmove b")[0] in "CDEFG"


@pytest.mark.parametrize(
    ("charset", "written", "comment"),
    [
        ("Shift_JIS", "shift_jis", "ここは可能"),  # it ends in the byte of a backslash
        ("SJIS", "shift_jis", "評価"),  # it has that of a bracket
        ("Big5", "big5", "成功"),
        ("GB2312", "gbk", "圍棋 乚"),
        ("Shift_JIS", "utf-8", "ここは可能"),
        ("UTF-8", "cp1252", "Zoë"),
        ("unheard-of", "utf-8", "Zoë"),
    ],
)
def test_a_record_is_read_in_its_own_character_set(go, tmp_path, charset, written, comment):
    text = f"(;GM[1]CA[{charset}]SZ[9]KM[6,5];B[ee]C[{comment}];W[cc];B[gg];W[cg])"
    (tmp_path / "game.sgf").write_text(text, written)
    assert go(f"loadsgf {tmp_path}/game.sgf", "final_score") == "W+6.5"
    assert np.bincount(go.commands.board.stones).tolist() == [77, 2, 2]


@pytest.mark.parametrize(
    ("swap", "word", "taken", "mover"),
    [
        ("mirror", "swap-pieces", "b1", "black"),
        ("sides", "swap-pieces", "a2", "white"),
        ("auto", "swap-sides", "a2", "white"),
    ],
)
def test_a_swap_mirrors_the_stone_or_changes_sides(tmp_path, swap, word, taken, mover):
    ask = Controller(engine_for("speed-hex", agent=None, **{"game.swap": swap}))
    (tmp_path / "game.sgf").write_text(f"(;GM[11]SZ[11];B[a2];W[{word}])")
    assert ask(f"loadsgf {tmp_path}/game.sgf") == mover
    assert ask(f"play {mover} {taken}") == "? illegal move"
    assert ask("showboard").count("X" if taken == "a2" else "O") == 1
    ask.stones("b", " ".join(f"c{row}" for row in range(1, 12)))
    assert ask("final_score") == "B+"


def test_the_swap_can_be_off():
    ask = Controller(engine_for("speed-hex", agent=None, **{"game.swap": "off"}))
    assert ask("play b f6", "play w swap-pieces") == "? illegal move"


def test_it_resigns_when_hopeless(go):
    go.stones("b", " ".join(f"{column}{row}" for column in "bdfh" for row in range(1, 10)))
    assert "resign" in [go("genmove w") for _ in range(6)][2:]


def test_it_keeps_its_tree_and_thinks_on_the_opponents_time(go):
    session = go.commands.player.agent.session

    def nodes():
        return read_tree(session.tree, session.searcher.rule).visits.sum()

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
    "text", ["(;SZ[19];B[aa])", "(;SZ[9]KM[nan])", "(;SZ[9];B[aa];W[aa])", "(;SZ[9];B[a", "moves"]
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


@pytest.mark.long
def test_an_engine_that_cannot_load_ends_with_the_reason_though_its_input_is_open(cli):
    engine = cli.spawn("gtp speed-go --planner nowhere", stdin=subprocess.PIPE)
    assert engine.wait(120) == 2 and "nowhere" in engine.communicate()[1]
