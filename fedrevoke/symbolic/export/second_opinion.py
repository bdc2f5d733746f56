"""What cvc5 makes of a script. It shares no code with z3."""

from enum import StrEnum
from importlib.util import find_spec

from fedrevoke.symbolic.worker import UnfinishedError, Worker

_SECONDS = 4.0
# Each order of search decides at once some problems that the other cannot.
_STRATEGIES: tuple[dict[str, str], ...] = ({"decision": "justification"}, {})
_COMMANDS = {"set-logic", "set-info", "declare-fun", "declare-const", "assert", "check-sat"}


class Opinion(StrEnum):
    CONFIRMED = "confirmed"
    CONTRADICTED = "contradicted"
    UNDECIDED = "undecided"
    UNREADABLE = "unreadable"
    NOT_ASKED = "not asked"


def is_installed() -> bool:
    return find_spec("cvc5") is not None


def opinion(worker: Worker, script: str) -> Opinion:
    for options in _STRATEGIES:
        try:
            if (answer := worker.call(_SECONDS + 1, _decided, script, options)) is not Opinion.UNDECIDED:
                return answer
        except UnfinishedError:
            continue
    return Opinion.UNDECIDED


def _decided(script: str, options: dict[str, str]) -> Opinion:
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    for name, value in (options | {"tlimit-per": str(int(1000 * _SECONDS))}).items():
        solver.setOption(name, value)
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "script")
    try:
        while not (command := parser.nextCommand()).isNull():
            if (name := command.getCommandName()) not in _COMMANDS:
                return Opinion.UNREADABLE
            # The answer that the script expects is no part of the question.
            if name not in ("set-info", "check-sat") and "error" in command.invoke(
                solver, parser.getSymbolManager()
            ):
                return Opinion.UNREADABLE
    except RuntimeError:
        return Opinion.UNREADABLE
    result = solver.checkSat()
    return (
        Opinion.CONFIRMED
        if result.isUnsat()
        else Opinion.CONTRADICTED
        if result.isSat()
        else Opinion.UNDECIDED
    )
