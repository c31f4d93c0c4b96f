"""The trace: the power that each car really drew, as CSV."""

import csv
import io
from collections.abc import Sequence
from datetime import datetime, tzinfo

from simulators.report import Charge


def trace_csv(charges: Sequence[Charge], zone: tzinfo) -> str:
    """One row for each span of constant power. Between rows a car drew nothing."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["session", "start", "end", "kw"])
    for charge in charges:
        for draw in charge.draws:
            start, end = _time(draw.start, zone), _time(draw.end, zone)
            if start != end:
                writer.writerow([charge.session, start, end, round(draw.kw, 6)])
    return text.getvalue()


def _time(instant: float, zone: tzinfo) -> str:
    # A car fills up between two seconds, and the rows must add up to its energy.
    return datetime.fromtimestamp(round(instant, 3), zone).isoformat(timespec="milliseconds")
