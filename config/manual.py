"""Writes docs/interface.md from the manual pages in the source; with --check, fails if it is out of date."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PARTS = {
    "lra": "Matrix solvers",
    "io": "Files",
    "tensor": "Tensors",
    "dmrg": "Ground states",
    "mat": "Matrices",
    "bv": "Bases",
    "plugins": "Plugins",
    "sys": "The machine",
}
PAGE = re.compile(r"/\*@C?\n\s*(\w+) - (.*?)\n\n(.*?)@\*/\nPetscErrorCode (.*?)\n\{", re.S)


def entry(summary: str, body: str, signature: str) -> str:
    paragraphs = [text.strip() for text in body.split("\n\n") if not text.strip().startswith("Level:")]
    details = "\n".join(text.split("\n", 1)[1] for text in paragraphs[1:] if "\n" in text)
    details = re.sub(r"(?m)^[-+.] (\S.*?) +- ", r"- `\1`: ", re.sub(r"(?m)^ +", "", details))
    return f"**`{' '.join(signature.split())}`**\n{summary}. *{paragraphs[0]}.*\n{details}".strip()


def manual() -> str:
    pieces = [
        "# C interface",
        "Include `lra.h`. Every function returns a `PetscErrorCode`; the headers describe the types. `make docs` writes this page.",
    ]
    for folder, title in PARTS.items():
        pieces.append(f"## {title}")
        for path in sorted((ROOT / "src" / folder).rglob("*.c"), key=lambda path: ("interface" not in path.parts, path)):
            pieces += [entry(summary, body, signature) for _, summary, body, signature in PAGE.findall(path.read_text())]
    return "\n\n".join(pieces) + "\n"


if __name__ == "__main__":
    target = ROOT / "docs/interface.md"
    if "--check" not in sys.argv:
        target.write_text(manual())
    elif target.read_text() != manual():
        sys.exit("docs/interface.md is out of date: run `make docs`")
