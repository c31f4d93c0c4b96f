"""The words for the kinds of line and note in a bill."""

from controller.texts import N_, NP_

LINES = {
    "energy": N_("Energy from the grid, at cost"),
    "solar": N_("Solar surplus"),
    "rate": N_("Energy at {price} a kWh"),
    "discharge": N_("Energy given back"),
    "surplus_cap": N_("Share of the cap on export credit"),
    "peak": N_("Share of the peak charge"),
    "power": N_("Share of the contracted power"),
    "true_up": N_("True-up to the supplier's invoice"),
    "fee": N_("Monthly fee"),
    "own_meter": N_("On the flat's own meter, not billed here"),
    "guest": N_("Charged on a neighbour's meter"),
    "host": N_("Refund for neighbours on this flat's meter"),
    "tax": N_("Tax at {percent} %"),
    "pool": N_("Energy shared through the pool"),
}
RULES = {
    "energy": N_("Energy from the grid costs what the supplier asked in each quarter-hour."),
    "solar": N_(
        "The building uses its solar power first. Cars share the surplus in proportion to their "
        "energy, at the export price that the building forgoes."
    ),
    "solar_priced": N_(
        "The building uses its solar power first. Cars share the surplus in proportion to their "
        "energy, at the community's solar price."
    ),
    "discharge": N_(
        "Energy given back earns what it saved the building. Under a rate, the rate's margin on "
        "it is refunded too."
    ),
    "surplus_cap": N_(
        "The supplier caps the month's export credit. What the cars changed in it is shared by "
        "energy."
    ),
    "peak": N_(
        "What the cars added to the supplier's peak charge is shared by the energy drawn in its "
        "hours."
    ),
    "power_energy": N_("The contracted power is shared by energy."),
    "power_equal": N_("The contracted power is shared equally, by the days lived here."),
    "true_up": N_(
        "The cars' part of the supplier's invoice, less what was billed, is shared by energy."
    ),
    "fee": N_("The fee is for the days lived here."),
    "guest": N_(
        "Energy on a neighbour's meter costs what their supplier asked, and is refunded to them."
    ),
    "pool": N_(
        "Those who send and those who receive each get half of the pool's gain. Whoever would "
        "have paid less alone is made whole from the others' gains."
    ),
}
"""How each kind of line is worked out."""
NOTES = {
    "deviations": N_(
        "The site deviated by {kwh} kWh from what it bought ahead. The price of that is in no "
        "line, except through a true-up to the supplier's invoice."
    ),
    "tariff": N_(
        "{kwh} kWh are priced by the site's tariff or series, because no price was recorded at "
        "the time."
    ),
    "guessed": N_("{kwh} kWh fall in a gap in the prices, and are priced at the month's mean."),
    "unpriced": N_(
        "In the whole garage, {kwh} kWh have no price yet, and count as free. The month cannot be "
        "closed until the tariff in Settings gives one."
    ),
    "unknown_charger": N_(
        "{kwh} kWh are from chargers that the site file no longer lists, and are billed at the "
        "grid connection."
    ),
    "early": N_(
        "{kwh} kWh are dated long before the garage's first month, perhaps by a charger's wrong "
        "clock. They are billed here, at the price of the month's first quarter-hour."
    ),
    "unassigned": N_(
        "{kwh} kWh, worth {amount}, are nobody's and are not in the total. That amount includes "
        "any taxes and shared charges."
    ),
    "outside": N_("{kwh} kWh passed the chargers' meters outside any session."),
    "estimated": N_("{kwh} kWh are estimated."),
    "difference": N_("The meter of {charger} differs from its sessions by {kwh} kWh."),
}
UNPRICED = N_(
    "Some of the garage's energy in this month has no price yet, and counts as free until it has "
    "one. These amounts may still change."
)
"""For one resident's statement, which does not show the month's notes."""
SPREADSHEET = {
    "month": NP_("spreadsheet", "month"),
    "id": NP_("spreadsheet", "id"),
    "name": NP_("spreadsheet", "name"),
    "energy_kwh": NP_("spreadsheet", "energy_kwh"),
    "own_meter_kwh": NP_("spreadsheet", "own_meter_kwh"),
    "discharged_kwh": NP_("spreadsheet", "discharged_kwh"),
    "estimated_kwh": NP_("spreadsheet", "estimated_kwh"),
    "charging": NP_("spreadsheet", "charging"),
    "discharge": NP_("spreadsheet", "discharge"),
    "power": NP_("spreadsheet", "power"),
    "true_up": NP_("spreadsheet", "true_up"),
    "fee": NP_("spreadsheet", "fee"),
    "between_flats": NP_("spreadsheet", "between_flats"),
    "taxes": NP_("spreadsheet", "taxes"),
    "corrections": NP_("spreadsheet", "corrections"),
    "total": NP_("spreadsheet", "total"),
    "state": NP_("spreadsheet", "state"),
    "open": NP_("spreadsheet", "open"),
    "closed": NP_("spreadsheet", "closed"),
    "resident": NP_("spreadsheet", "resident"),
    "session": NP_("spreadsheet", "session"),
    "start": NP_("spreadsheet", "start"),
    "kind": NP_("spreadsheet", "kind"),
    "price": NP_("spreadsheet", "price"),
    "amount": NP_("spreadsheet", "amount"),
    "energy": NP_("spreadsheet", "energy"),
    "solar": NP_("spreadsheet", "solar"),
    "rate": NP_("spreadsheet", "rate"),
}
"""Headings and cells. In English they are the names themselves, which scripts may rely on."""
