"""The console's timer, its inputs, and as much of its video chip as the cartridges can sense.

They sense only whether the ball has touched a player's sprite. So only the ball's pixels are drawn.
"""

import numpy as np

from rtthink.games.atari.headless.compiling import inlined

# A machine's registers. The first 64 hold what was last written to the video chip's addresses.
_SYNC, _BLANK, _WAIT, _COPIES, _CONTROL, _MIRROR = 0x00, 0x01, 0x02, 0x04, 0x0A, 0x0B
_RESET, _RESET_BALL, _SPRITE, _BALL, _MOTION, _BALL_MOTION = 0x10, 0x14, 0x1B, 0x1F, 0x20, 0x24
_DELAYED, _BALL_DELAYED, _MOVE, _STILL, _FORGET = 0x25, 0x27, 0x2A, 0x2B, 0x2C
# Those from `_OLD_SPRITE` come in pairs, one for each player.
_OLD_BALL, _BALL_PLACE, _DRAWN, _SYNCED, _ALARM, _TIMER_SHIFT = range(48, 54)
_OLD_SPRITE, _PLACE, _HIDDEN_UNTIL, _TOUCHED = range(54, 62, 2)
STICK, BUTTON, SWITCHES, PROCESSOR = range(62, 66)
COUNT = PROCESSOR + 8

LINE_CYCLES = 76
_LINE, _MARGIN, _WIDTH = 228, 68, 160  # in pixels, three to a cycle
_SHOWN = (34 * _LINE, 244 * _LINE)  # as in ALE, nothing touches off the screen
# By a player's `_COPIES`: where it is drawn, as bits for each 16 pixels, and how it is stretched.
_PLACES = np.array([0b1, 0b11, 0b101, 0b111, 0b10001, 0b1, 0b10101, 0b1], np.uint8)
_STRETCH = np.array([0, 0, 0, 0, 0, 1, 0, 2], np.uint8)
_LAG = np.zeros(64, np.uint8)  # pixels until a write shows
_LAG[[_BLANK, _MIRROR, _MIRROR + 1, _SPRITE, _SPRITE + 1]], _LAG[[_COPIES, _COPIES + 1]] = 1, 8
_MATTERS = np.ones(64, np.bool_)  # colours, sound, the playfield and the missiles do not
_MATTERS[[3, 6, 7, 8, 9, 13, 14, 15, 18, 19, *range(21, 27), 29, 30, 34, 35, 40, 41]] = False
_MATTERS[_FORGET + 1 :] = False


@inlined
def read(chips: np.ndarray, address: int, cycle: int, bus: int) -> int:
    """A byte from outside RAM and ROM. Bits that no chip drives keep the `bus`'s last value."""
    if address & 0x80:
        if address & 4:
            left = chips[_ALARM] - cycle
            return int(left >> chips[_TIMER_SHIFT] if left >= 0 else left) & 255
        return int(chips[SWITCHES if address & 2 else STICK])
    address &= 15
    if address in (2, 3):
        _draw(chips, 3 * cycle)
        return int(chips[_TOUCHED + address - 2]) | bus & 63
    return (int(chips[BUTTON]) if address == 12 else 128 * (address == 13)) | bus & 63


@inlined
def cycles_to_wait(chips: np.ndarray, cycle: int) -> int:
    """The cycles until the timer reads zero."""
    return int(max(chips[_ALARM] - (1 << chips[_TIMER_SHIFT]) - cycle, 0))


@inlined
def write(chips: np.ndarray, address: int, value: int, cycle: int) -> tuple[int, bool]:
    """The cycle at which the processor goes on, and whether that ended the frame."""
    if address & 0x80:
        if address & 0x14 == 0x14:
            chips[_TIMER_SHIFT] = (0, 3, 6, 10)[address & 3]
            chips[_ALARM] = cycle + (value << chips[_TIMER_SHIFT])
        return cycle, False
    address &= 63
    if address == _WAIT:
        return cycle + -cycle % LINE_CYCLES, False
    if not _MATTERS[address]:
        return cycle, False
    now = 3 * cycle
    _draw(chips, now + _LAG[address])
    chips[address] = value
    if address == _SPRITE:
        chips[_OLD_SPRITE + 1] = chips[_SPRITE + 1]
    elif address == _SPRITE + 1:
        chips[_OLD_SPRITE], chips[_OLD_BALL] = chips[_SPRITE], chips[_BALL]
    elif address in (_RESET, _RESET + 1):
        chips[_PLACE + address - _RESET] = (max(now % _LINE - _MARGIN, -2) + 5) % _WIDTH
        chips[_HIDDEN_UNTIL + address - _RESET] = now - now % _LINE + _LINE
    elif address == _RESET_BALL:
        chips[_BALL_PLACE] = (max(now % _LINE - _MARGIN, -2) + 4) % _WIDTH
    elif address == _MOVE:
        for place, motion in (
            (_PLACE, _MOTION),
            (_PLACE + 1, _MOTION + 1),
            (_BALL_PLACE, _BALL_MOTION),
        ):
            chips[place] = (chips[place] + 8 - (chips[motion] >> 4 ^ 8)) % _WIDTH
        chips[_HIDDEN_UNTIL] = chips[_HIDDEN_UNTIL + 1] = 0
    elif address == _STILL:
        chips[_MOTION] = chips[_MOTION + 1] = chips[_BALL_MOTION] = 0
    elif address == _FORGET:
        chips[_TOUCHED] = chips[_TOUCHED + 1] = 0
    elif address == _SYNC:
        ended = not value & 2 and now >= chips[_SYNCED] > 0
        chips[_SYNCED] = now + _LINE if value & 2 else 0
        return cycle, ended
    return cycle, False


@inlined
def next_frame(chips: np.ndarray, cycle: int) -> int:
    """Count cycles from the start of this line, and give the count."""
    _draw(chips, 3 * cycle)
    within = cycle % LINE_CYCLES
    chips[_ALARM] -= cycle - within
    chips[_DRAWN] = chips[_HIDDEN_UNTIL] = chips[_HIDDEN_UNTIL + 1] = 0
    return within


@inlined
def _draw(chips: np.ndarray, until: int) -> None:
    """Note what the ball has touched, among the pixels from the last call to this one."""
    first = max(chips[_DRAWN], _SHOWN[0])
    last = min(until, _SHOWN[1])
    chips[_DRAWN] = max(chips[_DRAWN], until)
    if not chips[_OLD_BALL if chips[_BALL_DELAYED] & 1 else _BALL] & 2 or chips[_BLANK] & 2:
        return
    for offset in range(1 << (chips[_CONTROL] >> 4 & 3)):
        column = (chips[_BALL_PLACE] + offset) % _WIDTH
        latest = last - 1 - (last - 1 - _MARGIN - column) % _LINE
        if latest >= first:
            for player in range(2):
                if _covers(chips, player, column, latest < chips[_HIDDEN_UNTIL + player]):
                    chips[_TOUCHED + player] = 64


@inlined
def _covers(chips: np.ndarray, player: int, column: int, just_reset: bool) -> bool:
    """On the line where a sprite is put in its place, only its further copies are drawn."""
    sprite = chips[(_OLD_SPRITE if chips[_DELAYED + player] & 1 else _SPRITE) + player]
    copies = chips[_COPIES + player] & 7
    stretch = _STRETCH[copies]
    across = (column - chips[_PLACE + player] - (stretch > 0)) % _WIDTH
    copy, bit = (0, across >> stretch) if stretch else (across >> 4, across & 15)
    if bit > 7 or not _PLACES[copies] >> copy & 1 or (just_reset and copy == 0):
        return False
    return bool(sprite >> (bit if chips[_MIRROR + player] & 8 else 7 - bit) & 1)
