"""The makes of charger, from the data that the daemon itself uses."""

from controller.model.brands import MAKES
from tests.docs.reference.markdown import literal, page, table
from tests.support.makes import PLAYED

INTRODUCTION = """\
fairamp works with any charger that speaks OCPP 1.6J, 2.0.1 or 2.1, and
[finds out](../how-it-works/ocpp.md) how each one behaves. For the makes below it also knows some
things beforehand. It recognises a make from the charger's boot, or from
[`brand`](site-keys.md#charger) in the site file. A key in the charger's `quirks` wins over its
brand, and `brand = "generic"` turns all of this off.

**No charger of these makes has been tried on hardware.** Each fact was *read*, in the source that
stands beside it. What was *run* is fairamp against its own simulated charger, which boots under
the make's name and plays the quirks that its section names. That shows that fairamp copes with
such a charger, and not that your unit or your firmware is one.
[`fairamp charger test`](../installer/commissioning.md) checks the unit itself.

Where a source says to leave the password empty, give the charger its password all the same. If it
cannot send one, see [security](../installer/security.md)."""
STARTS = {
    "remotely": 'Without a card, it waits for a remote start. Set `start = "plug"`.',
    "by itself": 'Without a card, it can start by itself. Set `start = "plug"`.',
}


def _cited(source):
    return f"[{source.title}]({source.url})"


def _recognition(boot):
    if boot is None:
        return "Only by `brand`"
    patterns = {"vendor": boot.vendor, "model": boot.model, "firmware": boot.firmware}
    return ", ".join(f"{field} `{pattern}`" for field, pattern in patterns.items() if pattern)


def _used(brand):
    if brand.boot:
        source = _cited(brand.boot.source) if brand.boot.source else "None: it is the maker's name"
        yield f"Its boot begins with {_recognition(brand.boot)}.", source
    sentences = [
        *(
            (fact, f"`quirks.{key}` is {literal(fact.value)}.")
            for key, fact in brand.quirks.items()
        ),
        (brand.starts, brand.starts and STARTS[brand.starts.value]),
        (brand.fixed_tag, "Every unit starts under the tag `{0}`, unless it is given another."),
        (brand.self_start, "`{0.switch_key}` and `{0.tag_key}` make it start by itself."),
        (brand.meter_interval_s, "It is asked for readings every {0} s at most."),
        (brand.current_key, "The configuration key `{0}` sets its current."),
        (brand.reply_s, "It is given time for replies that take {0} s."),
    ]
    for fact, sentence in sentences:
        if fact:
            yield sentence.format(fact.value), _cited(fact.source)


def _run(brand):
    names = ", ".join(f"`{name}`" for name in PLAYED[brand.id].quirks)
    how = (
        f"with the [quirks](../studies/simulators.md#quirks) {names}" if names else "with no quirk"
    )
    return f"Run: a session from plug-in to the ledger, on a simulated charger in OCPP 1.6, {how}."


def _section(brand):
    steps = [f"{n}. {each.value} ({_cited(each.source)})" for n, each in enumerate(brand.steps, 1)]
    reports = [(each.value, _cited(each.source)) for each in brand.reports]
    return [
        f"## `{brand.id}`",
        f"{brand.name}.",
        table(("What fairamp assumes", "Read in"), list(_used(brand))),
        table(("Also reported", "Read in"), reports),
        _run(brand),
        "To point it at fairamp:" if steps else "No source that was read gives its set-up steps.",
        "\n".join(steps),
    ]


def compatibility_page():
    rows = [(f"[`{each.id}`](#{each.id})", each.name, _recognition(each.boot)) for each in MAKES]
    overview = table(("`brand`", "Make", "Recognised"), rows)
    sections = (block for brand in MAKES for block in _section(brand))
    return page("Compatibility", INTRODUCTION, overview, *sections)
