"""The 6502's documented instructions, but for those of interrupts, as a table by opcode."""

import numpy as np

# How an instruction finds its operand.
(NONE, IMMEDIATE, ZERO, ZERO_X, ZERO_Y, ABSOLUTE, ABSOLUTE_X, ABSOLUTE_Y) = range(8)
(INDIRECT_X, INDIRECT_Y, INDIRECT, PUSH, PULL) = range(8, 13)
# What it does with it. A register, or the flag that a branch tests, is in the table's `WHICH`.
(UNKNOWN, LOAD, STORE, ADD, SUBTRACT, AND, OR, XOR, COMPARE, TEST) = range(10)
(LEFT, RIGHT, ROTATE_LEFT, ROTATE_RIGHT, UP, DOWN, MOVE, SET_STACK) = range(10, 18)
(SET, CLEAR, NOTHING, BRANCH_IF, BRANCH_UNLESS, JUMP, CALL, RETURN) = range(18, 26)
A, X, Y, STACK, STATUS = range(5)
CARRY, IS_ZERO, MASKED, DECIMAL, OVERFLOW, NEGATIVE = 1, 2, 4, 8, 64, 128
MODE, OPERATION, WHICH, SOURCE, LENGTH, CYCLES, READS, WRITES = range(8)

_LENGTHS = (1, 2, 2, 2, 2, 3, 3, 3, 2, 2, 3, 1, 1)
_CYCLES = (2, 2, 3, 4, 4, 4, 4, 4, 6, 5, 5, 3, 4)
# Most opcodes are a base, plus four times their mode's place in one of these.
_FULL = (INDIRECT_X, ZERO, IMMEDIATE, ABSOLUTE, INDIRECT_Y, ZERO_X, ABSOLUTE_Y, ABSOLUTE_X)
_BY_X = (IMMEDIATE, ZERO, NONE, ABSOLUTE, NONE, ZERO_X, NONE, ABSOLUTE_X)
_BY_Y = (IMMEDIATE, ZERO, NONE, ABSOLUTE, NONE, ZERO_Y, NONE, ABSOLUTE_Y)


def _table() -> np.ndarray:
    table = np.zeros((256, 8), np.uint8)

    def enter(code: int, operation: int, mode: int = NONE, which: int = A, source: int = A) -> None:
        changes = LEFT <= operation <= DOWN and mode != NONE
        writes = changes or operation == STORE
        reads = changes or (LOAD <= operation <= TEST and not writes and mode != IMMEDIATE)
        cycles = _CYCLES[mode] + 2 * changes
        cycles += writes and mode in (ABSOLUTE_X, ABSOLUTE_Y, INDIRECT_Y)
        cycles = {JUMP: cycles - (mode == ABSOLUTE), CALL: 6, RETURN: 6}.get(operation, cycles)
        table[code] = mode, operation, which, source, _LENGTHS[mode], cycles, reads, writes

    def family(base: int, operation: int, which: int, modes: tuple[int, ...], places: str) -> None:
        for place in map(int, places):
            enter(base + 4 * place, operation, modes[place], which)

    for row, operation in enumerate((OR, AND, XOR, ADD, STORE, LOAD, COMPARE, SUBTRACT)):
        family(32 * row + 1, operation, A, _FULL, "0134567" if operation == STORE else "01234567")
    for row, operation in enumerate((LEFT, ROTATE_LEFT, RIGHT, ROTATE_RIGHT)):
        family(32 * row + 2, operation, A, _BY_X, "12357")
    family(0xC2, DOWN, A, _BY_X, "1357")
    family(0xE2, UP, A, _BY_X, "1357")
    family(0x82, STORE, X, _BY_Y, "135")
    family(0x80, STORE, Y, _BY_X, "135")
    family(0xA2, LOAD, X, _BY_Y, "01357")
    family(0xA0, LOAD, Y, _BY_X, "01357")
    family(0xE0, COMPARE, X, _BY_X, "013")
    family(0xC0, COMPARE, Y, _BY_X, "013")
    family(0x20, TEST, A, _BY_X, "13")
    for row, flag in enumerate((NEGATIVE, OVERFLOW, CARRY, IS_ZERO)):
        enter(64 * row + 0x10, BRANCH_UNLESS, IMMEDIATE, flag)
        enter(64 * row + 0x30, BRANCH_IF, IMMEDIATE, flag)
    for code, flag in ((0x18, CARRY), (0x58, MASKED), (0xD8, DECIMAL)):
        enter(code, CLEAR, which=flag)
        enter(code + 0x20, SET, which=flag)
    for code, register in ((0x08, STATUS), (0x48, A)):
        enter(code, STORE, PUSH, register)
        enter(code + 0x20, LOAD, PULL, register)
    for up, down, register in ((0xE8, 0xCA, X), (0xC8, 0x88, Y)):
        enter(up, UP, which=register, source=register)
        enter(down, DOWN, which=register, source=register)
    moves = {0xAA: (X, A), 0x8A: (A, X), 0xA8: (Y, A), 0x98: (A, Y), 0xBA: (X, STACK)}
    for code, (to, source) in moves.items():
        enter(code, MOVE, which=to, source=source)
    enter(0x9A, SET_STACK)
    enter(0xB8, CLEAR, which=OVERFLOW)
    enter(0x4C, JUMP, ABSOLUTE)
    enter(0x6C, JUMP, INDIRECT)  # through RAM
    enter(0x20, CALL, ABSOLUTE)
    enter(0x60, RETURN)
    enter(0xEA, NOTHING)
    return table


TABLE = _table()
