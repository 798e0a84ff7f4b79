"""What the user should know about walls that reflect nothing."""

from isophon.engine.settings import Settings
from isophon.io.context import ReadContext
from isophon.remarks import Remark

_WALLS = {"barriers": Remark("scenario.barriers"), "buildings": Remark("scenario.buildings")}


def note_missing_reflections(settings: Settings, context: ReadContext) -> None:
    """Call it once the layers are read: their records tell the range of their absorption."""
    walls = [record for record in context.inputs if record.key in _WALLS]
    if not walls:
        return
    if not settings.propagation.reflections:
        screen = "" if settings.propagation.is_rough else Remark("scenario.screen_but")
        kinds = Remark("common.and", items=[_WALLS[one.key] for one in walls])
        context.assume(Remark("scenario.reflections_off", kinds=kinds, screen=screen))
        return
    from isophon.engine.site.obstacles import LEAST_RHO

    ranges = {one.key: one.facts["ranges"].get("absorption") for one in walls}
    for record in walls:
        if ranges[record.key] is None:
            context.warn(
                Remark(
                    "scenario.no_absorption",
                    name=record.name,
                    walls=_WALLS[record.key],
                    key=record.key,
                )
            )
    if all(ends and ends[0] >= 1 - LEAST_RHO for ends in ranges.values()):
        context.warn(Remark("scenario.all_absorbed", least=1 - LEAST_RHO))
