"""`pyhydro compile`: fill the cache of kernels beforehand."""

import argparse

from pyhydro.core.commands import Commands, Exit


def declare(commands: Commands) -> None:
    meaning = "compile the search kernels now, so that no solve waits for them"
    commands.add_parser("compile", help=meaning, description=meaning, allow_abbrev=False).set_defaults(run=run)


def run(_: argparse.Namespace) -> int:
    from pyhydro.solvers.compilation import compile_kernels  # loads numba

    print("Compiling the search kernels that are not cached yet. All of them take about a minute.", flush=True)
    print(f"The kernels are ready in {' and '.join(map(str, compile_kernels())) or 'no cache'}.")
    return Exit.RESULT
