"""What `fairamp check` finds, from the site file, its series and the daemon's memory."""

import time

from controller.config.review import Entry, review
from controller.ledger.listing import recalled
from controller.model.errors import InputError
from controller.model.site import Site
from controller.model.traits import Traits
from controller.prices.catalogue import subscriptions_of
from controller.prices.files.reading import read_series
from controller.prices.forecast import merged
from controller.signals.purchase_file import read_purchase_file


def findings_of(site: Site) -> Entry:
    """Raises InputError for what would stop the daemon from starting."""
    subscriptions_of(site)
    files = site.series.files if site.series else ()
    table = merged([read_series(each.file, site.zone, each) for each in reversed(files)])
    known = {id: Traits(**each) for id, each in recalled(site.site.state_dir, "traits").items()}
    found = review(site, table, time.time(), known)
    if site.signals.purchase_file:
        try:
            read_purchase_file(site.signals.purchase_file)
        except InputError as error:
            found["warnings"].append(str(error))
    return found
