"""Compiles the Cython kernels. Everything else is declared in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

kernels = [
    Extension(
        ".".join(source.relative_to(root).with_suffix("").parts), [str(source)], extra_compile_args=["-O2", "-g0"]
    )
    for root, package in ((".", "jwp_core"), ("formats", "jwp_formats"))
    for source in sorted(Path(root, package).rglob("*.pyx"))
]
setup(
    ext_modules=cythonize(
        kernels,
        build_dir="build/cython",
        include_path=[".", "formats"],
        compiler_directives={"language_level": 3, "cdivision": True, "binding": False, "auto_pickle": False},
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
