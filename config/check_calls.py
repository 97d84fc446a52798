"""Checks from the symbols of the given object files that calls between files go one way."""

import graphlib
import subprocess
import sys
from collections import defaultdict

Calls = dict[str, dict[str, str]]  # for each file, the files that it uses, each with one of the symbols


def read_calls(objects: list[str]) -> Calls:
    listing = subprocess.run(["nm", "-A", "-P", "-g", *objects], capture_output=True, text=True, check=True).stdout
    defined_in: dict[str, str] = {}
    needs: list[tuple[str, str]] = []
    for line in listing.splitlines():
        path, symbol, kind = line.split()[:3]
        source = path.split("/obj/")[-1].removesuffix(".o:")
        if kind == "U":
            needs.append((source, symbol))
        else:
            defined_in[symbol] = source
    calls: Calls = defaultdict(dict)
    for source, symbol in needs:
        if symbol in defined_in:
            calls[source][defined_in[symbol]] = symbol
    return calls


def circles(calls: Calls) -> list[str]:
    """Describes each circle, and then opens it to find the next."""
    found: list[str] = []
    while True:
        try:
            graphlib.TopologicalSorter(calls).prepare()
            return found
        except graphlib.CycleError as error:
            files = error.args[1][::-1]
        steps = [f"{caller} uses {calls[caller][callee]}" for caller, callee in zip(files, files[1:], strict=False)]
        found.append("calls in a circle: " + "; ".join(steps))
        del calls[files[0]][files[1]]


if __name__ == "__main__":
    sys.exit("\n".join(circles(read_calls(sys.argv[1:]))) or 0)
