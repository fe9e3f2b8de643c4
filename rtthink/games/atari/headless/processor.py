"""The console's 6502, with 128 bytes of RAM and a cartridge of two banks."""

from typing import Any

import numpy as np
from numba import njit

from rtthink.games.atari.headless import instructions as op
from rtthink.games.atari.headless.chips import (
    LINE_CYCLES,
    PROCESSOR,
    cycles_to_wait,
    next_frame,
    read,
    write,
)
from rtthink.games.atari.headless.compiling import inlined, on_stack, specialised
from rtthink.games.atari.headless.instructions import TABLE

BANK_SIZE = 4096
_COUNTER, _BANK, _CYCLE, _REGISTERS = range(op.STATUS + 1, op.STATUS + 5)
_GOING, _ENDED, _UNKNOWN = range(3)
_LONGEST_FRAME = 290 * LINE_CYCLES
_TIMER = 0x284


def switch_on(rom: np.ndarray, chips: np.ndarray) -> None:
    """Start where the cartridge's second bank says."""
    chips[PROCESSOR + _BANK] = BANK_SIZE
    chips[PROCESSOR + _COUNTER] = rom[-4:-2].view("<u2")[0]


@inlined
def _execute(code: int, machine: tuple[Any, ...]) -> int:
    """One instruction. It says whether that ended the frame."""
    rom, ram, chips, registers = machine
    mode, operation, which = TABLE[code, op.MODE], TABLE[code, op.OPERATION], TABLE[code, op.WHICH]
    at = registers[_BANK] + (registers[_COUNTER] & 0xFFF)
    address = bus = value = _byte(rom, at + 1)
    registers[_COUNTER] += TABLE[code, op.LENGTH]
    registers[_CYCLE] += TABLE[code, op.CYCLES]
    if mode == op.NONE:
        value = registers[TABLE[code, op.SOURCE]]
    elif mode > op.ZERO:
        address, bus, crossed = _address(mode, value, _byte(rom, at + 2), ram, registers)
        registers[_CYCLE] += crossed and not TABLE[code, op.WRITES]
    if operation >= op.BRANCH_IF:
        _jump(operation, which, address, ram, registers)
        return _GOING
    if address & 0x1FFE == 0x1FF8:
        registers[_BANK] = (address & 1) * BANK_SIZE
    if TABLE[code, op.READS]:
        if address & 0x1000:
            value = _byte(rom, registers[_BANK] + (address & 0xFFF))
        elif address & 0x280 == 0x80:
            value = ram[address & 127]
        else:
            if address == _TIMER and _byte(rom, at + 3) == 0xD0 and _byte(rom, at + 4) == 0xFB:
                # It reads again until zero, so skip the turns that cannot end the wait.
                turn = 7 + ((registers[_COUNTER] + 2) & 255 < 5)
                registers[_CYCLE] += cycles_to_wait(chips, registers[_CYCLE]) // turn * turn
            value = read(chips, address, registers[_CYCLE], bus)
    value = _compute(operation, which, value, registers, mode == op.NONE)
    if TABLE[code, op.WRITES] and not address & 0x1000:
        if address & 0x280 != 0x80:
            registers[_CYCLE], ended = write(chips, address, value, registers[_CYCLE])
            return _ENDED if ended else _GOING
        ram[address & 127] = value
    return _GOING


_execute_any = specialised(_execute, np.flatnonzero(TABLE[:, op.OPERATION]).tolist(), _UNKNOWN)


@njit(error_model="numpy", _nrt=False)
def run_frame(rom: np.ndarray, ram: np.ndarray, chips: np.ndarray) -> bool:
    """Change `ram` and `chips` in place. False at an instruction that is not in the table."""
    registers = on_stack(_REGISTERS)
    outcome = _GOING
    for index in range(_REGISTERS):
        registers[index] = chips[PROCESSOR + index]
    while outcome == _GOING and registers[_CYCLE] < _LONGEST_FRAME:
        code = _byte(rom, registers[_BANK] + (registers[_COUNTER] & 0xFFF))
        outcome = _execute_any(code, (rom, ram, chips, registers))
    registers[_CYCLE] = next_frame(chips, registers[_CYCLE])
    for index in range(_REGISTERS):
        chips[PROCESSOR + index] = registers[index]
    return outcome != _UNKNOWN


@inlined
def _byte(rom: np.ndarray, at: int) -> int:
    return int(np.int64(rom[at & (2 * BANK_SIZE - 1)]))


@inlined
def _address(
    mode: int, low: int, high: int, ram: np.ndarray, registers: Any
) -> tuple[int, int, bool]:
    """The operand's address, the last byte read for it, and whether an index crossed a page."""
    if mode in (op.ZERO_X, op.ZERO_Y):
        return (low + registers[op.X + mode - op.ZERO_X]) & 255, low, False
    if mode in (op.PUSH, op.PULL):
        top = registers[op.STACK]
        registers[op.STACK] = (top + (1 if mode == op.PULL else -1)) & 255
        return (top + (mode == op.PULL)) & 255, low, False
    if mode >= op.INDIRECT_X:
        pointer = low + (registers[op.X] if mode == op.INDIRECT_X else 0)
        low, high = ram[pointer & 127], ram[(pointer + 1) & 127]
    if mode == op.ABSOLUTE_X:
        low += registers[op.X]
    elif mode in (op.ABSOLUTE_Y, op.INDIRECT_Y):
        low += registers[op.Y]
    return low + (high << 8), high, low > 255


@inlined
def _jump(operation: int, flag: int, address: int, ram: np.ndarray, registers: Any) -> None:
    counter, top = registers[_COUNTER], registers[op.STACK]
    if operation in (op.BRANCH_IF, op.BRANCH_UNLESS):
        if (registers[op.STATUS] & flag > 0) != (operation == op.BRANCH_IF):
            return
        address = counter + (address ^ 128) - 128
        registers[_CYCLE] += 1 + (address >> 8 != counter >> 8)
    elif operation == op.RETURN:
        registers[op.STACK] = (top + 2) & 255
        address = ram[(top + 1) & 127] + 256 * ram[(top + 2) & 127] + 1
    elif operation == op.CALL:
        registers[op.STACK] = (top - 2) & 255
        ram[top & 127], ram[(top - 1) & 127] = (counter - 1) >> 8, (counter - 1) & 255
    registers[_COUNTER] = address


@inlined
def _compute(operation: int, which: int, value: int, registers: Any, in_register: bool) -> int:
    """Carry the operation out on the registers, and give the byte to write, if it writes one."""
    status = registers[op.STATUS]
    kept = True
    if operation == op.STORE:
        return int(registers[which]) | (0x30 if which == op.STATUS else 0)
    if operation == op.LOAD:
        if which == op.STATUS:
            registers[op.STATUS] = value
            return value
    elif operation in (op.UP, op.DOWN):
        value = (value + (1 if operation == op.UP else -1)) & 255
        kept = in_register
    elif operation == op.AND:
        value &= registers[op.A]
    elif operation == op.OR:
        value |= registers[op.A]
    elif operation == op.XOR:
        value ^= registers[op.A]
    elif operation == op.COMPARE:
        status = status & ~op.CARRY | (registers[which] >= value)
        value = (registers[which] - value) & 255
        kept = False
    elif operation in (op.LEFT, op.ROTATE_LEFT):
        value = value << 1 | status & (operation == op.ROTATE_LEFT)
        status = status & ~op.CARRY | value >> 8
        value = value & 255
        kept = in_register
    elif operation in (op.RIGHT, op.ROTATE_RIGHT):
        value |= (status & (operation == op.ROTATE_RIGHT)) << 8
        status = status & ~op.CARRY | value & 1
        value = value >> 1
        kept = in_register
    elif operation in (op.ADD, op.SUBTRACT):
        value, status = _sum(registers[op.A], value, status, operation == op.SUBTRACT)
    elif operation != op.MOVE:
        if operation == op.TEST:
            is_zero = op.IS_ZERO * (not value & registers[op.A])
            registers[op.STATUS] = status & 0x3D | value & 0xC0 | is_zero
        elif operation == op.SET_STACK:
            registers[op.STACK] = registers[op.X]
        elif operation != op.NOTHING:
            registers[op.STATUS] = status | which if operation == op.SET else status & ~which
        return value
    if kept:
        registers[which] = value
    registers[op.STATUS] = status & 0x7D | value & op.NEGATIVE | op.IS_ZERO * (value == 0)
    return value


@inlined
def _sum(first: int, second: int, status: int, subtract: bool) -> tuple[int, int]:
    """Subtracting is adding the complement, in binary or in decimal digits."""
    carry = status & op.CARRY
    added = 255 - second if subtract else second
    total = first + added + carry
    if status & op.DECIMAL:
        left, right = first - 6 * (first >> 4), second - 6 * (second >> 4)
        digits = left + (99 - right if subtract else right) + carry
        total = digits % 100 + 6 * (digits % 100 // 10) + 256 * (digits > 99)
    overflow = ((first ^ total) & (added ^ total) & 128) >> 1
    return total & 255, status & ~(op.CARRY | op.OVERFLOW) | total >> 8 | overflow
