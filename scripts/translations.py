"""Lists what the catalogues in station/ui/common/translations lack, no longer need, or get wrong.

Run `python scripts/translations.py`. With `--prune` it also drops the stale keys and sorts the files.
"""

import ast
import json
import string
import sys
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "station"
CATALOGUES = PACKAGE / "ui" / "common" / "translations"

# The position of the template among each function's arguments.
_TEMPLATE_AT = {"tr": 0, "Phrase": 0, "StationError": 0, "setting": 1}
# The command line speaks English, and these fail before there is a window.
_NEVER_IN_THE_WINDOW = ("cli/", "api.py", "ui/launch.py")


def templates() -> Iterator[tuple[str, ast.expr]]:
    """Every expression given as a template, with the place where it stands."""
    trees = {
        path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
        for path in sorted(PACKAGE.rglob("*.py"))
    }
    positions = dict(_TEMPLATE_AT)
    classes = [node for tree in trees.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    errors = {"StationError"}
    while found := {each.name for each in classes if errors & set(map(ast.unparse, each.bases))} - errors:
        errors |= found
    positions |= dict.fromkeys(errors, 0)
    for name, tree in trees.items():
        if name.startswith(_NEVER_IN_THE_WINDOW):
            continue
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and (at := positions.get(ast.unparse(node.func))) is not None:
                for argument in node.args[at : at + 1]:
                    yield f"{name}:{node.lineno}", argument


def literals(argument: ast.expr) -> list[str]:
    if isinstance(argument, ast.IfExp):
        return literals(argument.body) + literals(argument.orelse)
    return [argument.value] if isinstance(argument, ast.Constant) and isinstance(argument.value, str) else []


def placeholders(template: str) -> set[tuple[str | None, ...]]:
    return {part[1:] for part in string.Formatter().parse(template) if part[1] is not None}


def load(tag: str) -> dict[str, str]:
    return json.loads((CATALOGUES / f"{tag}.json").read_text(encoding="utf-8"))


def faults(chinese: dict[str, str], english: dict[str, str]) -> dict[str, list[str]]:
    """The English catalogue only rewords a few messages, so nothing is missing from it."""
    found = list(templates())
    keys = dict.fromkeys(key for _, argument in found for key in literals(argument))
    entries = [*chinese.items(), *english.items()]
    return {
        "missing": [key for key in keys if not chinese.get(key)],
        "stale": [key for key, _ in entries if key not in keys],
        "placeholders differ": [key for key, text in entries if placeholders(key) != placeholders(text)],
        "not a literal": [
            place for place, argument in found if isinstance(argument, ast.JoinedStr | ast.BinOp)
        ],
    }


def main() -> int:
    found = faults(load("zh"), load("en"))
    if "--prune" in sys.argv[1:]:
        stale = found.pop("stale")
        for tag in ("zh", "en"):
            kept = {key: text for key, text in sorted(load(tag).items()) if key not in stale}
            text = json.dumps(kept, ensure_ascii=False, indent=1) + "\n"
            (CATALOGUES / f"{tag}.json").write_bytes(text.encode())
    for kind, keys in found.items():
        for key in keys:
            print(f"{kind}: {json.dumps(key, ensure_ascii=False)}")
    return int(any(found.values()))


if __name__ == "__main__":
    sys.exit(main())
