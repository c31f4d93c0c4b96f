"""Steps of the package's build that run inside its virtual environment."""

import re
import shutil
import sys
import sysconfig
from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import Distribution, distributions
from pathlib import Path
from pkgutil import walk_packages

LIBRARIES = Path(sysconfig.get_path("purelib"))
LOCK = Path(__file__).parents[1] / "requirements.lock"
UNUSED = (
    # The libraries' own tests, and what only compilers and type checkers read.
    *("numpy/**/tests", "pandas/tests", "scipy/**/tests", "pyomo/**/tests", "h5py/tests"),
    *("**/*.pyi", "**/*.pyx", "**/*.pxd", "**/*.h", "**/*.a"),
    # Parts that neither fairamp nor another of its libraries imports.
    *("pyomo/contrib", "scipy/io", "scipy/signal"),
    # Reports take only plotly.min.js from Plotly.
    *("plotly/graph_objs", "plotly/validators", "plotly/labextension"),
    "plotly/package_data/widgetbundle.js",
    # Catalogues of panels, sample weather, and maps of haze and altitude.
    "pvlib/data",
    # The names of countries in other languages.
    "pycountry/locales",
)
OPTIONAL = "pandapower"
IMPORTED_LATE = ("apprise", "openpyxl", "pvlib", "scipy.stats", "sepaxml")


def trim() -> None:
    for pattern in UNUSED:
        for path in list(LIBRARIES.glob(pattern)):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    for path in _unused_locales():
        path.unlink()


def _unused_locales() -> Iterator[Path]:
    """Babel's formats for the languages that fairamp has no catalogue of."""
    from babel.core import get_global

    names = {"en", *(each.stem for each in LIBRARIES.glob("controller/texts/catalogues/*.po"))}
    names |= {get_global("parent_exceptions").get(name, "root") for name in names}
    languages = {name.partition("_")[0] for name in names}
    for path in LIBRARIES.glob("babel/locale-data/*.dat"):
        if path.stem.partition("_")[0] not in languages:
            yield path


def check() -> None:
    """Every library is the locked one, and what was trimmed is not missed."""
    locked = set(re.findall(r"^\S+", LOCK.read_text(encoding="utf-8"), re.M))
    if loose := {f"{_name(each)}=={each.version}" for each in _libraries()} - locked:
        sys.exit(f"requirements.lock lacks {', '.join(sorted(loose))}; run: make lock")
    for name in IMPORTED_LATE:
        import_module(name)
    for package in ("controller", "simulators"):
        for module in walk_packages([str(LIBRARIES / package)], f"{package}."):
            # The benchmarks need the tools of development.
            if not module.name.endswith("__main__") and ".bench." not in module.name:
                try:
                    import_module(module.name)
                except ModuleNotFoundError as error:
                    if error.name != OPTIONAL:
                        raise


def licences() -> None:
    for each in _libraries():
        field = each.metadata.get_all
        classified = [c.split(" :: ")[-1] for c in field("Classifier", []) if "License ::" in c]
        named = field("License-Expression") or classified or field("License") or ["see its files"]
        licence = ", ".join(named).splitlines()[0]
        print(f"  {_name(each)} {each.version}: {licence}")


def _libraries() -> list[Distribution]:
    return sorted((each for each in distributions() if each.name != "fairamp"), key=_name)


def _name(library: Distribution) -> str:
    return re.sub(r"[-_.]+", "-", library.name).lower()


if __name__ == "__main__":
    {"trim": trim, "check": check, "licences": licences}[sys.argv[1]]()
