"""The periods of Spain's access tariffs, from CNMC Circular 3/2020, article 7."""

from controller.model.site.prices import DAY_KINDS, Period

MAINLAND = "peninsula"
ZONES = {
    MAINLAND: "Europe/Madrid",
    "baleares": "Europe/Madrid",
    "canarias": "Atlantic/Canary",
    "ceuta": "Africa/Ceuta",
    "melilla": "Africa/Ceuta",
}
HOLIDAYS = ("01-01", "01-06", "05-01", "08-15", "10-12", "11-01", "12-06", "12-08", "12-25")
"""Only holidays with a fixed date that no region may move count, so Good Friday does not."""
WORKING_DAYS = DAY_KINDS[:5]
DAYTIME = ("8-24",)

PEAK_HOURS_2_0 = {
    **dict.fromkeys((MAINLAND, "baleares", "canarias"), ("10-14", "18-22")),
    **dict.fromkeys(("ceuta", "melilla"), ("11-15", "19-23")),
}
UPPER_HOURS_3_0 = {
    MAINLAND: ("9-14", "18-22"),
    **dict.fromkeys(("baleares", "canarias"), ("10-15", "18-22")),
    **dict.fromkeys(("ceuta", "melilla"), ("10-15", "19-23")),
}
# The months of each season, by its period in the upper hours and in the rest of the daytime.
SEASONS_3_0: dict[str, dict[str, tuple[int, ...]]] = {
    MAINLAND: {"P1 P2": (1, 2, 7, 12), "P2 P3": (3, 11), "P3 P4": (6, 8, 9), "P4 P5": (4, 5, 10)},
    "baleares": {"P1 P2": (6, 7, 8, 9), "P2 P3": (5, 10), "P3 P4": (1, 2, 12), "P4 P5": (3, 4, 11)},
    "canarias": {"P1 P3": (7, 8, 9, 10), "P2 P3": (11, 12), "P2 P4": (1, 2, 3), "P4 P5": (4, 5, 6)},
    "ceuta": {"P1 P4": (1, 2, 8, 9), "P2 P3": (7, 10), "P2 P4": (3, 11, 12), "P3 P5": (4, 5, 6)},
    "melilla": {"P1 P2": (1, 7, 8, 9), "P2 P3": (2, 12), "P3 P4": (6, 10, 11), "P4 P5": (3, 4, 5)},
}


def system_of(area: str | None) -> str:
    """A bidding zone, or no area at all, stands for the mainland."""
    name = (area or "").casefold().replace("í", "i")
    return name if name in ZONES else MAINLAND


def periods(tariff: str, system: str) -> tuple[Period, ...]:
    if tariff == "2.0TD":
        return (
            Period(name="P1", days=WORKING_DAYS, hours=PEAK_HOURS_2_0[system]),
            Period(name="P2", days=WORKING_DAYS, hours=DAYTIME),
            Period(name="P3"),
        )
    daytime = (
        Period(name=name, months=months, days=WORKING_DAYS, hours=hours)
        for names, months in SEASONS_3_0[system].items()
        for name, hours in zip(names.split(), (UPPER_HOURS_3_0[system], DAYTIME), strict=True)
    )
    return (*daytime, Period(name="P6"))


def powers_2_0(contracted_kw: dict[str, float]) -> dict[str, float]:
    """The contracted power by energy period. Bills call the second power period P2 or P3."""
    day_kw, night_kw = contracted_kw["P1"], contracted_kw.get("P3") or contracted_kw["P2"]
    return {"P1": day_kw, "P2": day_kw, "P3": night_kw}
