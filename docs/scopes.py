"""Prints the table "What takes which game" from the declarations in the code: `python docs/scopes.py`."""

import pkgutil
from importlib import import_module

import fedrevoke
from fedrevoke.models.scope import Feature, Scope

HEADINGS = {
    Feature.INFINITE_RANGE: "Infinite ranges",
    Feature.NETWORK: "Networks",
    Feature.CONSTRAINTS: "Shared constraints",
    Feature.ALL_OR_NOTHING: "All or nothing",
}
# Importing these would run the command, or need Flower.
NOT_IMPORTED = ("fedrevoke.__main__", "fedrevoke.flower")


def declared() -> list[Scope]:
    names = (module.name for module in pkgutil.walk_packages(fedrevoke.__path__, "fedrevoke."))
    modules = (import_module(name) for name in names if name not in NOT_IMPORTED)
    found = {each.name: each for m in modules for each in vars(m).values() if isinstance(each, Scope)}
    return sorted(found.values(), key=lambda scope: scope.name.lower().lstrip("`"))


def table() -> str:
    """Each reason or qualification is a numbered note below the table."""
    notes: list[str] = []

    def cell(scope: Scope, feature: Feature) -> str:
        answer = "No" if feature in scope.refuses else "Yes"
        if not (note := scope.refuses.get(feature) or scope.qualifies.get(feature)):
            return answer
        if note not in notes:
            notes.append(note)
        return f"{answer} ({notes.index(note) + 1})"

    rows = [["", *HEADINGS.values()], ["---"] * (len(HEADINGS) + 1)]
    rows += [[scope.name, *(cell(scope, feature) for feature in HEADINGS)] for scope in declared()]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, "", *(f"{k}. {note[0].upper()}{note[1:]}." for k, note in enumerate(notes, 1))])


if __name__ == "__main__":
    print(table())
