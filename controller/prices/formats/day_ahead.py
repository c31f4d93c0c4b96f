"""What the readers of European day-ahead prices share."""

from controller.imports.options import Options
from controller.imports.steps import choose
from controller.imports.units import unit_of


def per_kwh(unit: str) -> float:
    return unit_of("import_price", unit).factor


def chosen_area(offered: list[str], options: Options) -> str:
    if options.area is None and len(offered) > 1:
        raise ValueError(f"has several areas; choose one of {', '.join(offered)} with --area")
    return choose({name: name for name in offered}, options.area or offered[0], "--area")
