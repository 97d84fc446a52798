"""Draws docs/speed.svg from the figures that `make bench ONLY=real` has left in build/data/real.json."""

import json
from math import log2
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WIDTH, LEFT, TOP, BAR, GAP = 720, 150, 62, 11, 12  # pixels
DOUBLING = 130  # pixels for each factor of 2
COLOURS = {(10, 1e-2): "#9ecae1", (10, 1e-8): "#2171b5", (50, 1e-2): "#fdbe85", (50, 1e-8): "#d94801"}


def text(x: float, y: float, words: str, anchor: str = "start", size: int = 13) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" font-size="{size}">{words}</text>'


def box(x: float, y: float, width: float, colour: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{BAR - 1}" fill="{colour}"/>'


def main() -> None:
    figures = json.loads((ROOT / "build/data/real.json").read_text())
    names = list(dict.fromkeys(figure["matrix"] for figure in figures))
    group = len(COLOURS) * BAR + GAP
    bottom = TOP + len(names) * group
    parts = [text(10, 22, "Speed of a truncated SVD over the fastest tuned peer, on one core", size=15)]
    for place, ((k, tol), colour) in enumerate(COLOURS.items()):
        x = LEFT + DOUBLING * place
        parts += [box(x, 35, BAR, colour), text(x + BAR + 4, 44, f"k = {k}, to 1e{round(log2(tol) / log2(10))}", size=12)]
    for doublings in range(5):
        x = LEFT + DOUBLING * doublings
        parts += [f'<path d="M{x} {TOP - 6}V{bottom - 6}" stroke="#ccc"/>', text(x, bottom + 10, f"{2**doublings}×", "middle")]
    parts += [text(LEFT - 50, TOP + group * place + 2 * BAR + 4, name, "end") for place, name in enumerate(names)]
    for figure in figures:
        case, speed = (figure["k"], figure["tol"]), figure["seconds"] / figure["lra"]
        y = TOP + group * names.index(figure["matrix"]) + BAR * list(COLOURS).index(case)
        end = LEFT + DOUBLING * log2(speed)
        parts += [
            box(min(LEFT, end), y, abs(end - LEFT), COLOURS[case]),
            text(max(LEFT, end) + 4, y + 9, f"{speed:.1f}", size=11),
        ]
    head = f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + 22}" font-family="sans-serif">'
    (ROOT / "docs/speed.svg").write_text("\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>\n"]))


if __name__ == "__main__":
    main()
