"""Evaluating operands: a small stack machine, whose top is kept in a register."""

import math

from petrigsmp.engine.kernel.model import Instruction, Law
from petrigsmp.engine.kernel.requests import BAD_VALUE, CALL, NAN_CONDITION, ask
from petrigsmp.engine.kernel.sampling.laws import check_arguments, is_plainly_valid, sample
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.kernel.statistics.trace import record_draw
from petrigsmp.jit import Table, cold, inline
from petrigsmp.jit.intrinsics import call_program, ceil, floor, truncated, unlikely

LARGEST_COUNT = 2.0**53 - 1

# The argument of a binary operation is the cell of its right side, or negative if that is on the stack.
ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, AT_MOST, GREATER, AT_LEAST, EQUAL, UNEQUAL = range(10)
MIN, MAX, FLOOR_DIVIDE, MODULO, POWER = range(10, 15)
NEGATE, NOT, ABS, FLOOR, CEIL, EXP, LOG, SQRT, SIN, COS = range(15, 25)
# The argument of a check is the note that says what was checked.
IS_COUNT, IS_AMOUNT, IS_FINITE = range(25, 28)
LOAD, TIME, AGE, AND, OR, JUMP_UNLESS, JUMP, ARGUMENTS, CALL_PYTHON, DRAW, RETURN = range(28, 39)
# A jump is counted from the next instruction, so that a program can stand anywhere. The argument of
# IS_POSITION is a length, and the instruction after it holds the note. That of LOAD_AT is a first cell.
IS_POSITION, LOAD_AT, JUMP_BY = range(39, 42)
# The quick way to a table's entry. Its argument is the number of subscripts, and the instructions after it
# hold the first cell, and for each subscript its cell, what is added to that, a length, a stride and a note.
LOOK_UP = 42
DATA = 43  # an instruction that only holds an argument for one before it


@inline
def evaluate(s: State, operand: int) -> float:
    """Return the value of an operand in the current marking."""
    if operand >= 0:
        return s.cells[operand].value
    return run_program(s, ~operand)


@cold
def run_program(s: State, start: int) -> float:
    if s.has_machine_code and s.machine_code[start]:
        s.work_to_tick -= 4
        value = call_program(s.machine_code[start], (s.code + start, s.cells, s.now, s.age))
        if not unlikely(math.isnan(value)):  # else there may be a fault, which is left to the stack machine
            return value
    return _interpret(s, start)


@cold
def _interpret(s: State, start: int) -> float:
    stack = s.stack
    at, depth, top = start, 0, 0.0
    if s.code[at].code == LOAD:  # as most programs begin
        at, depth, top = at + 1, 1, s.cells[s.code[at].argument].value
    while True:
        code, argument = s.code[at].code, s.code[at].argument
        at += 1
        if code <= POWER:
            if argument >= 0:
                left, right = top, s.cells[argument].value
            else:
                depth -= 1
                left, right = stack[depth], top
            if unlikely(math.isnan(left) | math.isnan(right)) and LESS <= code <= UNEQUAL:
                ask(s, NAN_CONDITION, 0, 0.0)
            top = binary(code, left, right)
        elif code == RETURN:
            s.work_to_tick -= at - start
            s.interpreted += at - start
            return top
        elif LOAD <= code <= AGE:
            stack[depth] = top
            depth += 1
            top = s.cells[argument].value if code == LOAD else s.now if code == TIME else s.age
        elif code == LOOK_UP:
            stack[depth] = top
            depth += 1
            top = _entry(s, s.code + at, argument)
            at += 1 + 5 * argument
        elif code <= COS:
            top = unary(code, top)
        elif code <= IS_FINITE:
            if unlikely(not _passes(code, top)):
                ask(s, BAD_VALUE, argument, top)
        elif code == JUMP or (code == AND and top == 0) or (code == OR and top != 0):
            at += argument
        elif code <= JUMP_UNLESS:
            if code == JUMP_UNLESS and top == 0:
                at += argument
            depth -= 1
            top = stack[depth]
        elif code == ARGUMENTS:  # puts the arguments of the next instruction side by side on the stack
            stack[depth] = top
            depth += 1 - argument
            s.request_start, s.request_count = depth, argument
        elif code == CALL_PYTHON:
            top = ask(s, CALL, argument, 0.0)
        elif code == DRAW:
            top = draw_value(s, argument, stack + depth)
        elif code == IS_POSITION:
            _position(s, top, argument, s.code[at].argument)
            at += 1
        elif code == LOAD_AT:
            top = s.cells[argument + truncated(top)].value
        else:
            at += truncated(top)
            depth -= 1
            top = stack[depth]


@inline
def _position(s: State, x: float, length: int, note: int) -> int:
    if unlikely(not (x >= 0) & (x < length) & (x == floor(x))):
        ask(s, BAD_VALUE, note, x)
    return truncated(x)


@inline
def _entry(s: State, words: Table[Instruction], subscripts: int) -> float:
    cell = words[0].argument
    for i in range(subscripts):
        word = words + (1 + 5 * i)
        x = s.cells[word[0].argument].value + word[1].argument
        cell += _position(s, x, word[2].argument, word[4].argument) * word[3].argument
    return s.cells[cell].value


@inline
def binary(code: int, left: float, right: float) -> float:
    if code == ADD:
        return left + right
    if code == SUBTRACT:
        return left - right
    if code == MULTIPLY:
        return left * right
    if code == DIVIDE:
        return left / right
    if code == LESS:
        return 1.0 * (left < right)
    if code == AT_MOST:
        return 1.0 * (left <= right)
    if code == GREATER:
        return 1.0 * (left > right)
    if code == AT_LEAST:
        return 1.0 * (left >= right)
    if code == EQUAL:
        return 1.0 * (left == right)
    if code == UNEQUAL:
        return 1.0 * (left != right)
    if code == MIN:
        return left if left < right or math.isnan(left) else right
    if code == MAX:
        return left if left > right or math.isnan(left) else right
    if code == FLOOR_DIVIDE:
        return left // right
    if code == MODULO:
        return left % right
    return left**right


@inline
def unary(code: int, x: float) -> float:
    if code == NEGATE:
        return -x
    if code == NOT:
        return 1.0 * (x == 0)
    if code == ABS:
        return abs(x)
    if code == FLOOR:
        return floor(x)
    if code == CEIL:
        return ceil(x)
    if code == EXP:
        return math.exp(x)
    if code == LOG:
        return math.log(x)
    if code == SQRT:
        return math.sqrt(x)
    if code == SIN:
        return math.sin(x)
    return math.cos(x)


@inline
def _passes(check: int, x: float) -> bool:
    if check == IS_COUNT:
        return 0 <= x <= LARGEST_COUNT and x == floor(x)
    if check == IS_AMOUNT:
        return 0 <= x < math.inf
    return abs(x) < math.inf


@cold
def draw_value(s: State, index: int, x: Table[float]) -> float:
    """Draw a value for an effect or an initial marking."""
    if unlikely(not is_plainly_valid(s, s.laws[index], x)):
        check_arguments(s, index, x)
    value = sample(s, s.laws[index], x, s.choices[s.event])
    if s.tracing:
        record_draw(s, value)
    return value


@inline
def arguments_of(s: State, index: int) -> Table[float]:
    """Return a law's arguments in the current marking, for the event `s.event`."""
    law = s.laws[index]
    if unlikely(not s.ready[index]):
        _evaluate_arguments(s, index, law)
    return s.arguments + law.operands


@cold
def _evaluate_arguments(s: State, index: int, law: Law) -> None:
    operands, x = s.operands + law.operands, s.arguments + law.operands
    for i in range(law.count):
        x[i] = evaluate(s, operands[i])
    if unlikely(not is_plainly_valid(s, law, x)):
        for i in range(law.count, law.written):
            x[i] = evaluate(s, operands[i])
        check_arguments(s, index, x)
    s.ready[index] = law.fixed
