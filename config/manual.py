"""Writes docs/interface.md from the manual pages in the source; with --check, fails if it is out of date."""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# The sections in their order. Each has a pattern for "name path", and a page goes to the last section that matches it.
TASKS = {
    "Other functions and types": r".",
    "Creating a solver and solving": r"src/lra/|lra/solver",
    "Settings": r"interface/(settings|options|accuracy)|^LRA(Set|Get)(?!Operator|Type)\w+ .*interface/(?!object)|^LRA(Kernel|Orthog)Type ",
    "Results and their accuracy": r"interface/(query|diagnose)|^LRA(ErrorKind|ConvergedReason|ComputeResiduals) ",
    "Projecting and applying": r"interface/(apply|reconstruct|match)|^LRA(Project|Expand|Apply)",
    "Streams and merging": r"interface/(update|merge|stream|checkpoint)|^LRA(Direction|Update\w*|Merge) |Checkpoint",
    "Viewing and monitoring": r"interface/(view|monitor)|^LRA(View|Monitor)",
    "Settings of single types": r"src/lra/impls|interface/sampling|lra/methods",
    "Selected columns and rows": r"skeleton|mat/select|methods/columns|Pivot",
    "Matrices": r"(src|lra)/mat(?!/select)",
    "Files": r"(src|lra)/io|src/(output|schema)|interface/(save|load|modes|expansion)",
    "Tensors": r"(src|lra)/tensor|lra/(tlra|train)",
    "Ground states by DMRG": r"dmrg",
    "Bases": r"src/bv|^LRAIntegration\w+ ",
    "Inside SLEPc and PETSc": r"(src|lra)/plugins",
    "Adding a type": r"developer|interface/(work|registered|implementation)|^T?LRA(Register|Feature|Implementation) ",
    "The machine, and types of data": r"src/sys|^LRA(DataType|InterruptFn) ",
}
LEVELS = ["beginner", "intermediate", "advanced", "developer"]
PAGE = re.compile(r"/\*(?:@C?|E|J|S|MC?)\n\s*(\w+) - (.*?)\n(?:@|E|J|S|M)\*/\n(\w[^{;]*\))?", re.S)
LISTED = re.compile(r"^[-+.] (\S.*?) +- ", re.M)


@dataclass
class Page:
    name: str
    text: str  # from the summary on
    signature: str  # empty for a type
    path: Path

    def task(self) -> str:
        return [title for title, pattern in TASKS.items() if re.search(pattern, f"{self.name} {self.path}")][-1]

    def level(self) -> int:
        """Within a section, what a beginner needs comes first."""
        found = re.search(r"Level: (\w+)", self.text)
        return LEVELS.index(found[1]) if found else len(LEVELS)


def pages() -> Iterator[Page]:
    for path in sorted([*ROOT.glob("include/**/*.h"), *ROOT.glob("src/**/*.c")]):
        for name, text, signature in PAGE.findall(path.read_text()):
            is_function = f"{name}(" in signature and not signature.startswith("typedef")
            yield Page(name, text, " ".join(signature.split()) if is_function else "", path.relative_to(ROOT))


def paragraph(text: str) -> str:
    """One paragraph of a manual page as Markdown. A list of parameters says which of them are outputs."""
    heading, _, rest = text.partition("\n")
    if not heading.endswith(":"):
        heading, rest = "", text
    rest = re.sub(r"(?m)^ +", "", rest)
    if ".vb" in rest:
        return re.sub(r"(?m)^\.v[be]$", "```", rest)
    role = " (output)" if heading.strip().startswith("Output") else ""
    return LISTED.sub(lambda item: f"- `{item[1].replace('`', '')}`{role}: ", rest)


def entry(page: Page, known: set[str]) -> str:
    text, _, related = page.text.partition(".seealso:")
    summary, *paragraphs = [part.strip("\n") for part in text.strip().split("\n\n")]
    paragraphs = [part for part in paragraphs if not part.strip().startswith("Level:")]
    opening = " ".join(summary.split()) + "."
    if paragraphs and re.fullmatch(r".*Collective.*", paragraphs[0]):
        opening += f" *{paragraphs.pop(0).strip()}.*"
    body = re.sub(r"(?m)^(- .*)\n\n(?=- )", r"\1\n", "\n\n".join(map(paragraph, paragraphs)))
    links = [f"[{name}](#{name.lower()})" if name in known else f"`{name}`" for name in re.findall(r"\w+", related)]
    parts = [f"### {page.name}", f"`{page.signature}`" if page.signature else "", opening, body]
    return "\n\n".join(filter(None, [*parts, f"See also {', '.join(links)}." if links else ""]))


def manual() -> str:
    everything = sorted(pages(), key=Page.level)
    known = {page.name for page in everything}
    first, *others = TASKS
    sections = {title: [page for page in everything if page.task() == title] for title in [*others, first]}
    sections = {title: members for title, members in sections.items() if members}
    pieces = [
        "# C interface",
        "Include `lra.h`. Every function returns a `PetscErrorCode`. `make docs` writes this page from the source.",
        "\n".join(
            f"- **{title}:** " + ", ".join(f"[{page.name}](#{page.name.lower()})" for page in members)
            for title, members in sections.items()
        ),
    ]
    for title, members in sections.items():
        pieces += [f"## {title}", *(entry(page, known) for page in members)]
    return "\n\n".join(pieces) + "\n"


if __name__ == "__main__":
    target = ROOT / "docs/interface.md"
    if "--check" not in sys.argv:
        target.write_text(manual())
    elif target.read_text() != manual():
        sys.exit("docs/interface.md is out of date: run `make docs`")
