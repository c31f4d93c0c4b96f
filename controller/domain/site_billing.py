"""The site file's [billing] table."""

from controller.domain.section import Section


class BillingSection(Section):
    pass
