// Where the map's metres lie for Leaflet: as they are, north up, or in Web Mercator if the base map
// needs that. A point is [x, y] in the map's CRS.

const MERCATOR_SIDE_M = 2 * Math.PI * 6378137;
const MOST_PIXELS_PER_CELL = 48;
const HOUSE_METRES_PER_PIXEL = 0.6; // even a coarse map can be zoomed in so far

/** A fit of earth.py. A place outside its box is moved to the edge, which is far from the map. */
export function evaluate({ box, terms }, a, b) {
  const share = (value, low, high) => Math.min(Math.max((value - low) / (high - low), 0), 1);
  const [u, v] = [2 * share(a, box[0], box[2]) - 1, 2 * share(b, box[1], box[3]) - 1];
  const horner = (factors, at) => factors.reduceRight((sum, factor) => sum * at + factor, 0);
  const alongV = (rows) => rows.map((row) => horner(row, v));
  return terms.map((rows) => horner(alongV(rows), u));
}

export function isOnMap({ bounds: [west, south, east, north] }, [x, y]) {
  return west <= x && x < east && south < y && y <= north;
}

/** Points all along the edges of a box, which are curves in another CRS. */
export function outline([west, south, east, north], steps = 64) {
  const shares = Array.from({ length: steps }, (_, step) => step / steps);
  return [
    ...shares.map((share) => [west + share * (east - west), south]),
    ...shares.map((share) => [east, south + share * (north - south)]),
    ...shares.map((share) => [east - share * (east - west), north]),
    ...shares.map((share) => [west, north - share * (north - south)]),
  ];
}

function mercatorPlane({ earth }) {
  return {
    crs: L.extend({}, L.CRS.EPSG3857),
    square: [-MERCATOR_SIDE_M / 2, MERCATOR_SIDE_M / 2, MERCATOR_SIDE_M],
    toMap: ({ lat, lng }) => evaluate(earth.toMap, lng, lat),
    toLatLng: ([x, y]) => L.latLng(evaluate(earth.toDegrees, x, y).reverse()),
  };
}

/** `square` is the west, north and side of the one tile of zoom 0. */
function ownPlane({ bounds, base }) {
  const [west, north, side] = base?.square ?? [bounds[0], bounds[3], bounds[2] - bounds[0]];
  const transformation = L.transformation(1 / side, -west / side, -1 / side, north / side);
  return {
    crs: L.extend({}, L.CRS.Simple, { transformation }),
    square: [west, north, side],
    toMap: ({ lat, lng }) => [lng, lat],
    toLatLng: ([x, y]) => L.latLng(y, x),
  };
}

export function makeFrame(run, container) {
  const plane = run.base?.isMercator ? mercatorPlane(run) : ownPlane(run);
  const { crs } = plane;
  const latLngBounds = L.latLngBounds(outline(run.bounds).map(plane.toLatLng));
  const corners = [latLngBounds.getNorthWest(), latLngBounds.getSouthEast()];
  const pixelsAtZero = () => L.bounds(corners.map((corner) => crs.latLngToPoint(corner, 0)));
  const span = pixelsAtZero().getSize().divideBy(crs.scale(0));
  const room = Math.min(container.clientWidth / span.x, container.clientHeight / span.y) || 256;

  // Fractional zoom leaves seams, so tiles change their size until the map fits at a whole zoom.
  // Those of an XYZ address keep theirs, for the sake of their lettering.
  const exactZoom = Math.log2((0.96 * room) / 256);
  const isFixed = run.base?.kind === "xyz";
  const fittingZoom = isFixed ? Math.floor(exactZoom + 0.15) : Math.round(exactZoom);
  const tileSize = isFixed ? 256 : Math.floor(256 * 2 ** (exactZoom - fittingZoom));
  crs.scale = (zoom) => tileSize * 2 ** zoom;
  crs.zoom = (scale) => Math.log2(scale / tileSize);

  const middle = crs.pointToLatLng(pixelsAtZero().getCenter(), 0);
  const beside = crs.pointToLatLng(crs.latLngToPoint(middle, fittingZoom).add([1, 0]), fittingZoom);
  const [[x0, y0], [x1, y1]] = [middle, beside].map(plane.toMap);
  const metresAtZero = Math.hypot(x1 - x0, y1 - y0) * 2 ** fittingZoom;
  const zoomFor = (metresPerPixel) => Math.round(Math.log2(metresAtZero / metresPerPixel));
  const finest = Math.min(run.resolution / MOST_PIXELS_PER_CELL, HOUSE_METRES_PER_PIXEL);
  return {
    ...plane,
    tileSize,
    latLngBounds,
    middle,
    fittingZoom,
    maxZoom: Math.max(zoomFor(finest), fittingZoom + 1),
    zoomFor,
    metresPerPixel: (zoom) => metresAtZero / 2 ** zoom,
  };
}
