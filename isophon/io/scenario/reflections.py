"""What the user should know about walls that reflect nothing."""

from isophon.engine.settings import Settings
from isophon.io.context import ReadContext

_WALLS = ("buildings", "barriers")


def note_missing_reflections(settings: Settings, context: ReadContext) -> None:
    """Call it once the layers are read: their records tell the range of their absorption."""
    walls = [record for record in context.inputs if record.key in _WALLS]
    if not walls:
        return
    if not settings.propagation.reflections:
        screen = "" if settings.propagation.is_rough else "screen, but "
        context.assume(
            f"propagation.reflections = 0: the {' and '.join(one.key for one in walls)} {screen}"
            "reflect nothing. In front of a wall or in a yard, levels can be several dB too "
            "low. Set reflections = 1, and give the walls an absorption."
        )
        return
    from isophon.engine.site.obstacles import LEAST_RHO

    ranges = {one.key: one.facts["ranges"].get("absorption") for one in walls}
    for record in walls:
        if ranges[record.key] is None:
            context.warn(
                f"propagation.reflections = 1, but {record.name} gives no absorption, so the "
                f"{record.key} reflect nothing and levels can be several dB too low. Add the "
                f"column, or in [{record.key}] set defaults = {{ absorption = 0.2 }}."
            )
    if all(ends and ends[0] >= 1 - LEAST_RHO for ends in ranges.values()):
        context.warn(
            f"propagation.reflections has no effect: every absorption is {1 - LEAST_RHO:g} or "
            "more. It is the share that a wall swallows, about 0.2 for a facade."
        )
