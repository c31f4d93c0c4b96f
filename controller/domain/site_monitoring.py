"""The site file's [monitoring] table."""

from controller.domain.section import Section


class MonitoringSection(Section):
    pass
