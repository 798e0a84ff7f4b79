"""The layers that compare two maps, and how to tell one that a user has computed in Python."""

from dataclasses import replace
from typing import TYPE_CHECKING

from isophon.engine.catalog.layers import LAYERS, Layer, Overview
from isophon.errors import warn
from isophon.remarks import Remark

if TYPE_CHECKING:
    import xarray as xr

DIFFERENCE = "difference"
ONE_SIDED = ("only_before", "only_after")

_QUIETEST_MAP_DB = 20


def difference_layer(of: str, name: str = DIFFERENCE) -> Layer:
    """A ratio of energies is no energy, so its overviews are plain means."""
    return Layer(name, "dB", f"Difference of two results ({of})", None, Overview.MEAN)


def one_sided_layer(of: str, name: str) -> Layer:
    """One variant's values, in the cells where the other has none."""
    layer = LAYERS[of]
    return replace(layer, name=name, description=f"{layer.description}, {name.replace('_', ' ')}")


def layers_as_written(result: "xr.Dataset", names: tuple[str, ...]) -> dict[str, Layer]:
    """xarray's arithmetic keeps a layer's name and description, whatever it makes of the values."""
    if is_difference(result, names):
        warn(Remark("variants.taken_as_difference"))
        floats = (name for name in names if not LAYERS[name].bits)
        return {name: difference_layer(name, f"{DIFFERENCE}_{name}") for name in floats}
    layers = {name: LAYERS[name] for name in names}
    if _is_of_several(result) and (computed := _computed_levels(result, names)):
        warn(Remark("variants.of_several_results"))
        for name in computed:
            layers[name] = replace(layers[name], description=f"Computed in Python from {name}")
    return layers


def is_difference(result: "xr.Dataset", names: tuple[str, ...]) -> bool:
    """The first level decides, since a faint one such as `existing` would mislead."""
    computed = _computed_levels(result, names)
    return bool(computed) and _holds_no_levels(result[computed[0]], _is_of_several(result))


def _computed_levels(result: "xr.Dataset", names: tuple[str, ...]) -> list[str]:
    """Arithmetic drops a layer's encoding; cutting and copying keep it."""
    levels = (name for name in names if LAYERS[name].is_level)
    return [name for name in levels if "grid_mapping" not in result[name].encoding]


def _is_of_several(result: "xr.Dataset") -> bool:
    """Arithmetic drops the provenance in which two results disagree."""
    return not {"settings", "inputs"} <= result.attrs.keys()


def _holds_no_levels(values: "xr.DataArray", is_of_several: bool) -> bool:
    """An energy sum of two maps is as loud as a map; a difference lies about zero."""
    import xarray as xr

    counted = xr.Dataset(
        {"all": values.count(), "loud": (values >= _QUIETEST_MAP_DB).sum()}
    ).compute()
    cells, loud = int(counted["all"]), int(counted["loud"])
    return 2 * loud <= cells if is_of_several else loud == 0 < cells
