// Leaflet works in the map's own metres here: "lat" is the northing, "lng" the easting, and zoom 0
// is the full resolution. Text enters the page as text nodes only, since users name the sources.

const WORDS = {
  en: {
    layer: "Layer",
    scheme: "Colours",
    din18005: "Colours of DIN 18005-2",
    colourblind: "Colour-blind safe colours",
    sources: "Sources",
    barriers: "Barriers",
    buildings: "Buildings",
    forest: "Forest",
    grid: "Grid",
    local: "local coordinates",
    crowded: "Zoom in to see single sources, barriers and buildings.",
    hint: "Click the map for the values of a cell.",
    files: "Files",
    failure: "The map cannot be read. Is “isophon view” still running? Then reload this page.",
  },
  de: {
    layer: "Ebene",
    scheme: "Farben",
    din18005: "Farben nach DIN 18005-2",
    colourblind: "Farben für Farbfehlsichtige",
    sources: "Quellen",
    barriers: "Schirme",
    buildings: "Gebäude",
    forest: "Wald",
    grid: "Raster",
    local: "lokale Koordinaten",
    crowded: "Einzelne Quellen, Schirme und Gebäude erscheinen beim Vergrößern.",
    hint: "Ein Klick in die Karte zeigt die Werte einer Zelle.",
    files: "Dateien",
    failure: "Die Karte ist nicht lesbar. Läuft „isophon view“ noch? Dann die Seite neu laden.",
  },
};
const STYLES = {
  buildings: { color: "#1a1a1a", weight: 0.5, fillColor: "#595959", fillOpacity: 1 },
  barriers: { color: "#00d5f0", weight: 3 },
  sources: { color: "#000", weight: 1.5, fillColor: "#fff", fillOpacity: 0.6, radius: 3.5 },
};
const FOREST_STYLE = {
  color: "#002108", weight: 0.7, opacity: 0.6, fillColor: "url(#hatch)", fillOpacity: 1,
};
const MAX_LABELS = 12;
const MAX_ZOOM = 6;

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function showFailure() {
  byId("failure").textContent = WORDS[document.documentElement.lang].failure;
  byId("failure").hidden = false;
}

/** Null if the server fails, which the page then says. */
async function ask(what, query = {}) {
  try {
    const answer = await fetch(`map/${what}?${new URLSearchParams(query)}`);
    return await answer.json();
  } catch {
    showFailure();
    return null;
  }
}

/** Fractional zoom leaves seams, so tiles are stretched until the map fits at a whole one. */
function fittingTileSize(run) {
  const [west, south, east, north] = run.bounds;
  const { clientWidth, clientHeight } = byId("map");
  const pixelsPerMetre = Math.min(clientWidth / (east - west), clientHeight / (north - south));
  const zoom = Math.log2(0.96 * pixelsPerMetre * run.resolution);
  return Math.floor(run.tileSize * 2 ** (zoom - Math.floor(zoom))) || run.tileSize;
}

function makeMap(run, bounds, tileSize) {
  const [west, , , north] = run.bounds;
  const perMetre = tileSize / run.tileSize / run.resolution;
  const transformation = L.transformation(perMetre, -west * perMetre, -perMetre, north * perMetre);
  const map = L.map("map", {
    crs: L.extend({}, L.CRS.Simple, { transformation }),
    minZoom: -run.overviews - 1,
    maxZoom: MAX_ZOOM,
    preferCanvas: true,
  });
  map.attributionControl.setPrefix("isophon · Leaflet");
  L.control.scale({ imperial: false, maxWidth: 160 }).addTo(map);
  map.createPane("forest").style.zIndex = 300;
  const frame = { color: "#777", weight: 1, fill: false, interactive: false };
  map.fitBounds(bounds);
  L.rectangle(bounds, frame).addTo(map);
  return map;
}

function fillPanel(run, words) {
  document.title = `${run.title} – isophon`;
  byId("title").textContent = run.title;
  const cell = run.resolution.toLocaleString(run.language);
  byId("grid").textContent = `${words.grid} ${cell} m · ${run.crs ?? words.local}`;
  for (const place of document.querySelectorAll("[data-word]")) {
    place.textContent = words[place.dataset.word];
  }
  for (const [value, layer] of Object.entries(run.layers)) {
    byId("layer").append(element("option", { value }, layer.title));
  }
  const [firstPeriod] = Object.keys(run.periods);
  for (const [value, title] of Object.entries(run.periods)) {
    const radio = { type: "radio", name: "period", value, checked: value === firstPeriod };
    byId("periods").append(element("label", {}, element("input", radio), title));
  }
  Object.assign(byId("scheme"), { value: run.scheme, ariaLabel: words.scheme });
  for (const name of run.files) {
    byId("files").append(element("li", {}, element("a", { href: name, target: "_blank" }, name)));
  }
}

function addRaster(map, run, bounds, tileSize) {
  const tiles = L.tileLayer("", {
    bounds,
    tileSize,
    minZoom: map.getMinZoom(),
    minNativeZoom: -run.overviews,
    maxNativeZoom: 0,
    level: ({ z }) => -z,
  });
  tiles.on("tileerror", showFailure);

  function show() {
    const name = byId("layer").value;
    const scheme = byId("scheme").value;
    const period = document.querySelector("[name=period]:checked").value;
    const layer = run.layers[name];
    tiles.setUrl(`map/${name}/${period}/${scheme}/{level}/{x}/{y}.png`).addTo(map);
    byId("periods").disabled = !layer.byPeriod;
    byId("scheme").hidden = !layer.isLevel;
    byId("units").textContent = layer.units;
    byId("legend").replaceChildren(
      ...layer.legends[scheme].map(([colour, label]) =>
        element("li", {}, element("i", { style: `background: ${colour}` }), label),
      ),
    );
  }

  for (const id of ["layer", "periods", "scheme"]) byId(id).addEventListener("change", show);
  show();
}

function valuesOf(cell, run) {
  const decibels = { minimumFractionDigits: 1, maximumFractionDigits: 1, signDisplay: "negative" };
  const figure = (db) => (db === null ? "–" : Number(db).toLocaleString(run.language, decibels));
  const metres = (m) => m.toLocaleString(run.language, { useGrouping: false });
  const row = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
  const { flags: [flags] = [0], ...values } = cell.values;
  // A layer that is not by period has one value, which stands in every column.
  const columns = (planes) => Object.keys(run.periods).map((_, at) => planes[at % planes.length]);
  const rows = Object.entries(values).map(([name, planes]) =>
    row("td", [run.layers[name].title, ...columns(planes).map(figure), run.layers[name].units]),
  );
  if (rows.length) rows.unshift(row("th", ["", ...Object.values(run.periods), ""]));
  const raised = Object.entries(run.flags).filter(([bit]) => flags & bit);
  return element(
    "div",
    {},
    element("b", {}, `x ${metres(cell.x)} · y ${metres(cell.y)}`),
    element("table", { className: "values" }, ...rows),
    ...raised.map(([, title]) => element("div", { className: "note" }, `⚑ ${title}`)),
  );
}

function addValuesOnClick(map, run) {
  const half = run.resolution / 2;
  map.on("click", async ({ latlng }) => {
    const cell = await ask("cell", { x: latlng.lng, y: latlng.lat });
    if (!cell) return;
    const corners = [[cell.y - half, cell.x - half], [cell.y + half, cell.x + half]];
    const outline = L.rectangle(corners, { color: "#fff", weight: 2, fill: false }).addTo(map);
    L.popup([cell.y, cell.x], { content: valuesOf(cell, run), maxWidth: 520 })
      .on("remove", () => outline.remove())
      .openOn(map);
  });
}

function drawShapes(kind, features) {
  return L.geoJSON(features, {
    style: STYLES[kind],
    interactive: kind === "sources",
    pointToLayer: (_, place) => L.circleMarker(place, STYLES[kind]),
    onEachFeature({ properties: { name } }, shape) {
      if (name === null) return;
      const permanent = features.length <= MAX_LABELS;
      shape.bindTooltip(element("span", {}, name), { permanent, direction: "right" });
    },
  });
}

function addOverlays(map, run, words) {
  const groups = {};
  for (const kind of run.overlays) {
    const group = (groups[kind] = L.layerGroup().addTo(map));
    const box = element("input", { type: "checkbox", name: kind, checked: true });
    box.addEventListener("change", () => (box.checked ? group.addTo(map) : group.remove()));
    byId("overlays").append(element("label", {}, box, words[kind]));
  }

  let latest = 0;
  async function showShapesInView() {
    const asked = ++latest;
    const [west, south, east, north] = map.getBounds().toBBoxString().split(",");
    const shapes = await ask("shapes", { west, south, east, north });
    if (!shapes || asked !== latest) return;
    for (const kind of Object.keys(STYLES)) {
      groups[kind]?.clearLayers().addLayer(drawShapes(kind, shapes[kind] ?? []));
    }
    byId("crowded").hidden = !Object.values(shapes).includes(null);
  }

  async function showForest() {
    const rings = L.GeoJSON.coordsToLatLngs((await ask("forest")) ?? [], 1);
    // Only SVG can hatch.
    const drawing = { renderer: L.svg({ pane: "forest" }), interactive: false };
    groups.forest.addLayer(L.polygon(rings, { ...FOREST_STYLE, ...drawing }));
  }

  map.on("moveend", showShapesInView);
  showShapesInView();
  if (groups.forest) showForest();
}

const run = await ask("description");
if (run) {
  const [west, south, east, north] = run.bounds;
  const bounds = L.latLngBounds([south, west], [north, east]);
  document.documentElement.lang = run.language;
  fillPanel(run, WORDS[run.language]);
  const tileSize = fittingTileSize(run);
  const map = makeMap(run, bounds, tileSize);
  addRaster(map, run, bounds, tileSize);
  addValuesOnClick(map, run);
  addOverlays(map, run, WORDS[run.language]);
}
