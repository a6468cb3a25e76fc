"""Finds the packages, and builds the optional kernel. All other settings are in pyproject.toml."""

import sys
import tomllib
from glob import glob
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext


class BuildIfPossible(build_ext):
    """Forgets a kernel that failed to build, which an editable install would still try to link."""

    def run(self):
        super().run()
        self.extensions = [
            built for built in self.extensions if Path(self.get_ext_fullpath(built.name)).exists()
        ]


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
    extension.optional = True  # without a C compiler, the NumPy kernel takes over

settings = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
packages = []
for name, folder in settings["tool"]["setuptools"]["package-dir"].items():
    packages += [name, *(f"{name}.{inner}" for inner in find_packages(folder))]

setup(packages=packages, ext_modules=extensions, cmdclass={"build_ext": BuildIfPossible})
