// The user's base map, and the credits.

import { element } from "./dom.js";
import { outline } from "./frame.js";

const DEEPEST_XYZ_ZOOM = 18; // nearly every provider has it

export function addCredits(map, run) {
  // Leaflet takes credits as HTML.
  for (const credit of [run.base?.credit, ...run.credits].filter(Boolean)) {
    map.attributionControl.addAttribution(element("span", {}, credit).innerHTML);
  }
  map.attributionControl.setPrefix("isophon · Leaflet");
}

export function addBaseMap(map, { base }, frame, onFailure) {
  const [west, north, side] = frame.square;
  const ownOptions = {
    xyz: () => ({ maxNativeZoom: DEEPEST_XYZ_ZOOM }),
    tiles: () => ({
      minNativeZoom: 0,
      maxNativeZoom: base.depth,
      bounds: L.latLngBounds(outline(base.bounds, 1).map(frame.toLatLng)),
    }),
    wms: () => ({
      size: frame.tileSize,
      west: ({ x, z }) => west + (x * side) / 2 ** z,
      east: ({ x, z }) => west + ((x + 1) * side) / 2 ** z,
      north: ({ y, z }) => north - (y * side) / 2 ** z,
      south: ({ y, z }) => north - ((y + 1) * side) / 2 ** z,
    }),
  };
  const tiles = L.tileLayer(base.url, {
    tileSize: frame.tileSize,
    minZoom: map.getMinZoom(),
    maxZoom: map.getMaxZoom(),
    updateWhenZooming: false,
    ...ownOptions[base.kind](),
  });
  tiles.on("tileerror", onFailure).addTo(map);
}
