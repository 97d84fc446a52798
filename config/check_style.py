"""Checks the rules of style that clang-format and clang-tidy do not know, on the given files or on all of src and include."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LONGEST_LINE = 130
LITERAL_OR_COMMENT = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'""", re.S)
CHOSEN_FUNCTION = re.compile(r"\? *\w+ *: *\w+\)\(")
DECLARATION = re.compile(r"^LRA_INTERN [^;(]*?\b(\w+)\(([^;]*)\);", re.M)
MANUAL_PAGE = re.compile(r"/\*@C?\n\s*(\w+) - (.*?)@\*/\n[^(]*\(([^{]*)\)\n\{", re.S)


def without_prose(text: str) -> str:
    """Blanks comments and literals, and keeps every position."""
    return LITERAL_OR_COMMENT.sub(lambda match: re.sub(r"[^\n]", " ", match[0]), text)


def nested_conditionals(code: str) -> Iterator[int]:
    """The positions of each ?: that lies within an operand of another."""
    is_open = [False]  # for each open bracket: whether its current argument has had a question mark
    for position, character in enumerate(code):
        if character in "([{":
            is_open.append(False)
        elif character in ")]}" and len(is_open) > 1:
            is_open.pop()
        elif character in ",;" or code.startswith("\n#", position):
            is_open[-1] = False
        elif character == "?":
            if any(is_open):
                yield position
            is_open[-1] = True


def parameters(signature: str) -> list[str]:
    """The declarations of a function's parameters, with those of function pointers cut down to their names."""
    flat = re.sub(r"\(\*+ *(\w*)\) *\([^()]*\)", r"*\1", signature)
    declarations = [re.sub(r"\[.*", "", text).strip() for text in flat.split(",")]
    return [text for text in declarations if text not in ("void", "...")]


def parameter_name(declaration: str) -> str:
    """Empty for a declaration that has only a type."""
    words = [word for word in re.findall(r"\w+|\*", declaration) if word not in ("const", "struct", "PETSC_UNUSED")]
    return words[-1] if len(words) > 1 and words[-1] != "*" else ""


def findings(text: str) -> Iterator[tuple[int, str]]:
    code = without_prose(text)
    for match in re.finditer(rf"(?m)^.{{{LONGEST_LINE + 1},}}", text):
        yield match.start(), f"the line is longer than {LONGEST_LINE} characters"
    for position in nested_conditionals(code):
        yield position, "nested ?:"
    for match in CHOSEN_FUNCTION.finditer(code):
        yield match.start(), "a function is picked by ?: and called"
    for match in DECLARATION.finditer(code):
        if not all(parameter_name(declaration) for declaration in parameters(match[2].split(") __attribute__")[0])):
            yield match.start(), f"{match[1]}() does not name its parameters"
        if not text[: match.start()].rstrip().endswith("*/"):
            yield match.start(), f"{match[1]}() has no comment"
    for match in MANUAL_PAGE.finditer(text):
        if ".seealso:" not in match[2]:
            yield match.start(), f"the manual page of {match[1]}() has no .seealso"
        for name in map(parameter_name, parameters(match[3])):
            if not re.search(rf"(?m)^[-+.] {name} +- ", match[2]):
                yield match.start(), f"the manual page of {match[1]}() does not describe `{name}`"


def problems(paths: list[Path]) -> Iterator[str]:
    for path in paths:
        text = path.read_text()
        for position, message in sorted(findings(text)):
            line = text.count("\n", 0, position) + 1
            yield f"{path}:{line}: {message}"


if __name__ == "__main__":
    everything = sorted(path for folder in ("src", "include") for path in (ROOT / folder).rglob("*") if path.is_file())
    sys.exit("\n".join(problems([Path(name) for name in sys.argv[1:]] or everything)) or 0)
