"""Builds the optional compiled kernel. All other settings are in pyproject.toml."""

import sys
from glob import glob

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

kernel = Extension(
    "coreproj.kernels._compiled",
    ["kernels/_compiled.pyx"],
    depends=glob("kernels/*.h") + glob("kernels/*.pxi"),
    include_dirs=["kernels", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
    extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno"],
)
extensions = cythonize([kernel], build_dir="build/cython")
for extension in extensions:
    extension.optional = True  # without a C compiler, the NumPy twin takes over

setup(ext_modules=extensions)
