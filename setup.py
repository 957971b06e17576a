"""Compile the Cython sources. EPIEXACT_CHECKED=1 builds them with bounds checks and assertions."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("src/epiexact/_kernels")
HEADERS = sorted(KERNELS.rglob("*.h"))
CHECKED = os.environ.get("EPIEXACT_CHECKED") == "1"


def extension(source: Path) -> Extension:
    # Error-free transformations need every product rounded where it is written, hence no contraction.
    if sys.platform == "win32":
        flags = ["/fp:precise"]
    else:
        level = "-O3" if KERNELS in source.parents else "-O1"
        flags = [level, "-g0", "-ffp-contract=off", "-fno-math-errno", "-Wno-unused-function"]
    return Extension(
        ".".join(source.with_suffix("").parts[1:]),
        [source.as_posix()],
        include_dirs=sorted({header.parent.as_posix() for header in HEADERS}),
        depends=[header.as_posix() for header in HEADERS] if KERNELS in source.parents else [],
        extra_compile_args=flags,
        libraries=[] if sys.platform == "win32" else ["m"],
        undef_macros=["NDEBUG"] if CHECKED else [],
    )


build = "build/checked" if CHECKED else "build/release"
setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("src").rglob("*.pyx"))],
        build_dir=build,
        include_path=["src"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build": {"build_base": build}, "build_ext": {"parallel": os.cpu_count()}},
)
