"""Bills as spreadsheets, and their lines in words. The CLI uses these too."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from controller.billing.labels import LINES, RULES, SPREADSHEET, UNPRICED
from controller.billing.rules.documents import Interval
from controller.billing.rules.money import fixed
from controller.model.json_fields import Json
from controller.texts import money, number, translator
from controller.texts import month as month_name
from controller.texts.spreadsheet import Cell, csv_bytes

ENERGIES = ("energy_kwh", "own_meter_kwh", "discharged_kwh", "estimated_kwh")
COLUMNS = {
    "charging": ("energy", "solar", "rate", "surplus_cap"),
    "discharge": ("discharge",),
    "power": ("peak", "power"),
    "true_up": ("true_up",),
    "fee": ("fee",),
    "between_flats": ("guest", "host", "pool"),
    "taxes": ("tax",),
}
"""The kinds of line in each. With the corrections, they add up to the total."""
INTERVAL_COLUMNS = ("session", "start", "kind", "energy_kwh", "price", "amount", "resident")


def bill_csv(bill: Json, language: str) -> bytes:
    """One row for each resident."""
    names = ("month", "id", "name", *ENERGIES, *COLUMNS, "corrections", "total", "state")
    rows: list[list[Cell]] = [_headings(names, language)]
    for each in bill["residents"]:
        own = [line for line in each["lines"] if line["month"] == bill["month"]]
        rows.append(
            [
                bill["month"],
                each["id"],
                each["name"],
                *(fixed(each[name], 3) for name in ENERGIES),
                *(_sum(ln for ln in own if ln["kind"] in kinds) for kinds in COLUMNS.values()),
                _sum(line for line in each["lines"] if line["month"] != bill["month"]),
                fixed(each["total"]),
                translator(language).gettext(SPREADSHEET[bill["state"]]),
            ]
        )
    return csv_bytes(rows, language)


def intervals_csv(intervals: Iterable[Interval], language: str) -> bytes:
    """One row for each session, quarter-hour and price. Nothing is rounded."""
    words = translator(language)

    def rows() -> Iterable[list[Cell]]:
        yield _headings(INTERVAL_COLUMNS, language)
        for session, resident, start, kind, *figures in intervals:
            kwh, price = (Decimal(str(figure)) for figure in figures)
            label = words.gettext(SPREADSHEET[kind])
            yield [session, start, label, kwh, price, kwh * price, resident]

    return csv_bytes(rows(), language)


def month_words(month: str, language: str) -> str:
    return month_name(language, int(month[:4]), int(month[5:]))


def line_words(line: Json, language: str, currency: str) -> str:
    price, percent = Decimal(str(line["price"] or 0)), Decimal(str(line["share"] or 0)) * 100
    return translator(language).gettext(
        LINES[line["kind"]],
        price=money(language, price, currency, max(_places(price), 2)),
        percent=number(language, percent, _places(percent)),
    )


def rule_words(bill: Json, statement: Json, language: str) -> Iterator[str]:
    """The small print of a statement: how its lines were worked out."""
    _, rules = translator(language).gettext, bill["rules"]
    noted = {note["kind"] for note in bill["notes"]}
    if "unpriced" in noted:
        yield _(UNPRICED)
    variants = {"power": f"power_{rules['power_split']}"}
    if rules["solar_price"] is not None:
        variants["solar"] = "solar_priced"
    for kind in dict.fromkeys(line["kind"] for line in statement["lines"]):
        if rule := RULES.get(variants.get(kind, kind)):
            yield _(rule)
    if groups := statement.get("groups"):  # A month that format 1 closed has none.
        yield _("Rate group: {groups}", groups=", ".join(groups))
    if kwh := statement["estimated_kwh"]:
        yield _(
            "≈ {kwh} kWh are estimated, because the charger has no meter or some of its messages "
            "were lost.",
            kwh=number(language, kwh, 3),
        )
    if "deviations" in noted:
        yield _(
            "The price of deviations from energy bought ahead is not included, except through a "
            "true-up to the supplier's invoice."
        )
    if statement["sessions"]:
        yield _(
            "A session shows only its part in the month, without any fee or tax that has a line of "
            "its own. Its amount is rounded by itself, so sessions may differ from the charges by "
            "some cents."
        )


def _places(figure: Decimal) -> int:
    return len(f"{figure.normalize():f}".partition(".")[2])


def _headings(names: Iterable[str], language: str) -> list[Cell]:
    return [translator(language).gettext(SPREADSHEET[name]) for name in names]


def _sum(lines: Iterable[Json]) -> Decimal:
    return sum((fixed(line["amount"]) for line in lines), fixed(0))
