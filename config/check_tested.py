"""Checks that every public function is named in the code of a C test. Comments and tutorials do not count."""

import re
import sys
from collections.abc import Iterator

from check_style import ROOT, without_prose

PUBLIC_FUNCTION = re.compile(r"^LRA_EXTERN PetscErrorCode +(\w+)\(", re.M)


def problems() -> Iterator[str]:
    tests = "".join(without_prose(path.read_text()) for path in ROOT.glob("tests/**/*.[ch]"))
    named = set(re.findall(r"\w+", tests))
    for header in sorted(ROOT.glob("include/**/*.h")):
        for function in PUBLIC_FUNCTION.findall(header.read_text()):
            if function not in named:
                yield f"{header}: no test calls {function}()"


if __name__ == "__main__":
    sys.exit("\n".join(problems()) or 0)
