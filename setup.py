"""The Cython build. Everything else is in pyproject.toml.

EVOECO_DEBUG=1 adds bounds checks, AddressSanitizer and UndefinedBehaviorSanitizer.
"""

import os
import sysconfig
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError

DEBUG = os.environ.get("EVOECO_DEBUG") == "1"
ENGINE = Path("evoeco/engine")
# Cython's own support code, compiled once instead of into every module.
SHARED = "evoeco.engine._cython"
PLAIN = [*sorted(set(Path("evoeco").rglob("*.pyx")) - set((ENGINE / "exact").iterdir()))]

# Without contraction every instruction set rounds alike, which makes runs reproducible.
FLAGS = [
    "-O2",
    "-g0",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-Wno-psabi",
    "-Wno-maybe-uninitialized",
]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
# Only the loops repay the time that these take to compile.
TUNED = ["-O3", "-fno-wrapv", "-DCYTHON_INLINE=inline __attribute__((always_inline))"]
# These modules work for each mutant or individual.
HOT, INLINED = {"_individuals", "_pool", "_program"}, TUNED
LOOPS = {"_portable": TUNED}
if sysconfig.get_platform().endswith("x86_64"):
    LOOPS["_avx2"] = [*TUNED, "-DEE_WIDTH=4", "-mavx2"]
    LOOPS["_avx512"] = [*TUNED, "-DEE_WIDTH=8", "-mavx512f", "-mavx512dq"]


def extension(source: Path, flags: list[str]) -> Extension:
    """Describe one compiled module."""
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        depends=[str(header) for header in ENGINE.glob("*.h")],
        include_dirs=[str(ENGINE), np.get_include()],
        extra_compile_args=FLAGS + flags + (["-O1", "-g", *SANITIZERS] if DEBUG else []),
        extra_link_args=SANITIZERS if DEBUG else [],
    )


class BuildWhatCompiles(build_ext):
    """A compiler that cannot build the loops of an instruction set loses them, and no more."""

    def build_extension(self, ext: Extension) -> None:
        """Build one module. Of an optional one, a failure is only a warning."""
        ext.optional = ext.name.endswith(("_avx2", "_avx512"))
        try:
            super().build_extension(ext)
        except CCompilerError:
            # The loops of an earlier build would not fit the other modules.
            for stale in self.get_ext_fullpath(ext.name), self.get_ext_filename(ext.name):
                Path(stale).unlink(missing_ok=True)
            raise


setup(
    cmdclass={"build_ext": BuildWhatCompiles},
    ext_modules=cythonize(
        [extension(source, INLINED * (source.stem in HOT)) for source in PLAIN]
        + [extension(ENGINE / "exact" / f"{name}.pyx", flags) for name, flags in LOOPS.items()]
        + [Extension(SHARED, [str(ENGINE / "_cython.c")], extra_compile_args=["-O1", "-g0"])],
        shared_utility_qualified_name=SHARED,
        build_dir="build/debug" if DEBUG else "build",
        compiler_directives={
            "language_level": 3,
            "boundscheck": DEBUG,
            "initializedcheck": DEBUG,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "show_performance_hints": not DEBUG,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
