"""Settings of the screening of market data."""

from jumppremia.engine.settings import Section


class ScreeningSettings(Section):
    pass
