"""Builds the wheel: the package in python/reel, with libreel.so inside it."""
import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

try:
    from setuptools.command.bdist_wheel import bdist_wheel
except ImportError:  # Before setuptools 70.1.
    from wheel.bdist_wheel import bdist_wheel

ROOT = Path(__file__).resolve().parent

# Setuptools would write into build/, which holds this project's build steps.
SCRATCH = Path("artifacts/python")


@cache
def library() -> Path:
    """Compiles the library, unless REEL_LIBRARY names one that is built already."""
    if built := os.environ.get("REEL_LIBRARY"):
        return Path(built)
    subprocess.run([ROOT / "build.sh", "library"], check=True)
    return ROOT / "artifacts/native/libreel.so"


class WithLibrary(build_py):
    def run(self) -> None:
        super().run()
        package = ROOT / "python" if getattr(self, "editable_mode", False) else Path(self.build_lib)
        shutil.copy(library(), package / "reel")


class Native(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class ForAnyPython(bdist_wheel):
    """ctypes loads the library, so the wheel depends on the platform alone, and on the newest glibc that the library names."""

    def get_tag(self) -> tuple[str, str, str]:
        platform = super().get_tag()[2]
        if minors := re.findall(rb"\0GLIBC_2\.(\d+)", library().read_bytes()):
            platform = re.sub("^linux", f"manylinux_2_{max(map(int, minors))}", platform)
        return "py3", "none", platform


SCRATCH.mkdir(parents=True, exist_ok=True)
setup(
    version=ElementTree.parse(ROOT / "Directory.Build.props").findtext(".//Version", ""),
    package_dir={"": "python"},
    packages=["reel"],
    package_data={"reel": ["py.typed"]},
    license_files=["LICENSE", "THIRD-PARTY-NOTICES"],
    distclass=Native,
    cmdclass={"build_py": WithLibrary, "bdist_wheel": ForAnyPython},
    options={"build": {"build_base": str(SCRATCH)}, "egg_info": {"egg_base": str(SCRATCH)}},
)
