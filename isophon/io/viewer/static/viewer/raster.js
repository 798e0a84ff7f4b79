// The coloured layer. Each pixel of a tile takes the colour of the cell, or of the overview's
// pixel, that lies under it.

import { openLevel } from "./cog.js";

const LATTICE_PIXELS = 16; // between its points, a change of CRS is as good as linear
const MOST_VALUES_IN_VIEW = 500_000; // three bytes each, where there are no class numbers

/** From a stored number to its class, counted from 1; 0 has no colour. */
function classifier({ classes, bits, breaks }) {
  if (classes) return (number) => number;
  if (bits) return (flags) => bits.findLastIndex((bit) => flags & bit) + 1;
  return (value) => {
    let number = Number.isNaN(value) ? 0 : 1;
    for (const limit of breaks) if (value > limit) number += 1;
    return number;
  };
}

function palette(legend) {
  const bytes = ([colour]) => [...colour.match(/\w\w/g).map((hex) => parseInt(hex, 16)), 255];
  return new Uint32Array(new Uint8Array([0, 0, 0, 0, ...legend.flatMap(bytes)]).buffer);
}

/** Bilinearly from the nodes of a tile's lattice to the centres of its pixels, rounded down. */
function atPixels(known, nodes, size) {
  const found = new Int32Array(size * size);
  for (let y = 0; y < size; y++) {
    const down = ((y % LATTICE_PIXELS) + 0.5) / LATTICE_PIXELS;
    for (let x = 0; x < size; x++) {
      const along = ((x % LATTICE_PIXELS) + 0.5) / LATTICE_PIXELS;
      const at = Math.floor(y / LATTICE_PIXELS) * nodes + Math.floor(x / LATTICE_PIXELS);
      const upper = known[at] + along * (known[at + 1] - known[at]);
      const lower = known[at + nodes] + along * (known[at + nodes + 1] - known[at + nodes]);
      found[y * size + x] = Math.floor(upper + down * (lower - upper));
    }
  }
  return found;
}

export function makeRaster(map, run, frame, onFailure) {
  const [west, south, east, north] = run.bounds;
  const size = frame.tileSize;
  let shown;

  function levelAt(zoom) {
    const metres = frame.metresPerPixel(zoom);
    let cellsPerPixel = metres / run.resolution / Math.SQRT2;
    // A close view shows the cells themselves, whatever they cost.
    if (!shown.layer.classes && !shown.layer.bits && cellsPerPixel > 1) {
      const { x, y } = map.getSize();
      const area = Math.min(x * metres, east - west) * Math.min(y * metres, north - south);
      cellsPerPixel = Math.max(
        cellsPerPixel,
        Math.sqrt(area / MOST_VALUES_IN_VIEW) / run.resolution,
      );
    }
    return Math.min(Math.max(Math.ceil(Math.log2(cellsPerPixel)), 0), run.overviews);
  }

  /** For each pixel of a tile, the column and the row of `cells` under its centre. */
  function cellsUnder(coords, cells) {
    const nodes = Math.ceil(size / LATTICE_PIXELS) + 1;
    const corner = L.point(coords.x, coords.y).multiplyBy(size);
    const lattice = Array.from({ length: nodes * nodes }, (_, node) => {
      const offset = L.point(node % nodes, Math.floor(node / nodes)).multiplyBy(LATTICE_PIXELS);
      return frame.toMap(map.unproject(corner.add(offset), coords.z));
    });
    const cols = lattice.map(([x]) => ((x - west) / (east - west)) * cells.width);
    const rows = lattice.map(([, y]) => ((north - y) / (north - south)) * cells.height);
    return [atPixels(cols, nodes, size), atPixels(rows, nodes, size)];
  }

  async function draw(canvas, coords) {
    const { file, classify, colours } = shown;
    const cells = await openLevel(file, levelAt(coords.z));
    const [cols, rows] = cellsUnder(coords, cells);
    const numbers = cols.map((col, at) => {
      const isInside = col >= 0 && col < cells.width && rows[at] >= 0 && rows[at] < cells.height;
      return isInside ? cells.blockAt(col, rows[at]) : -1;
    });
    const needed = [...new Set(numbers)].filter((number) => number >= 0);
    const blocks = new Map(await Promise.all(needed.map(async (n) => [n, await cells.block(n)])));
    const image = new ImageData(size, size);
    const pixels = new Uint32Array(image.data.buffer);
    numbers.forEach((number, at) => {
      if (number >= 0) pixels[at] = colours[classify(blocks.get(number)(cols[at], rows[at]))];
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
  }

  const Tiles = L.GridLayer.extend({
    createTile(coords, done) {
      const canvas = Object.assign(document.createElement("canvas"), { width: size, height: size });
      // Leaflet would take a tile from before a redraw for the one that has replaced it.
      draw(canvas, coords)
        .catch(onFailure)
        .finally(() => canvas.isConnected && done(null, canvas));
      return canvas;
    },
  });
  const tiles = new Tiles({
    tileSize: size,
    bounds: frame.latLngBounds,
    minZoom: map.getMinZoom(),
    updateWhenZooming: false,
    className: "levels",
    zIndex: 2,
  });
  tiles.on("loading load", ({ type }) =>
    map.getContainer().setAttribute("aria-busy", type === "loading"),
  );

  return {
    setOpacity: (share) => tiles.setOpacity(share),
    show(layer, periodNumber, scheme) {
      const files = layer.classes ?? layer.values;
      const [file, colours] = [files[periodNumber % files.length], palette(layer.legends[scheme])];
      shown = { layer, file, colours, classify: classifier(layer) };
      if (map.hasLayer(tiles)) tiles.redraw();
      else tiles.addTo(map);
    },
  };
}
