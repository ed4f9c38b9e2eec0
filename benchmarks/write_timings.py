"""Measure every table of docs/timings.md anew, in about 20 minutes: python benchmarks/write_timings.py

Each table there follows a comment that names its script. Run this on an idle machine.
"""

import re
import shlex
import subprocess
import sys

from timing import ROOT

from pyhydro.core.files import write_files

PAGE = ROOT / "docs/timings.md"
SECTION = re.compile(r"(<!-- output of (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def measured(section: re.Match[str]) -> str:
    print(section[2], flush=True)
    script, *arguments = shlex.split(section[2])
    output = subprocess.check_output([sys.executable, f"benchmarks/{script}", *arguments], cwd=ROOT, text=True)
    print(output, flush=True)
    return f"{section[1]}\n{output.strip()}\n\n{section[3]}"


if __name__ == "__main__":
    write_files(PAGE.parent, {PAGE.name: SECTION.sub(measured, PAGE.read_text(encoding="utf-8"))})
