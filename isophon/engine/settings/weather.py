"""Cmet, C0 and turbulence."""

from isophon.engine.settings.base import Section


class MeteorologySettings(Section):
    pass


class TurbulenceSettings(Section):
    pass
