// Sources, receivers, barriers, buildings and forest. Only the chunks in view are loaded.

import { byId, element, fetchJson, promiseCache } from "./dom.js";

const STYLES = {
  buildings: { color: "#1a1a1a", weight: 0.5, fillColor: "#595959", fillOpacity: 1 },
  barriers: { color: "#00d5f0", weight: 3 },
  sources: { color: "#000", weight: 1.5, fillColor: "#fff", fillOpacity: 0.6, radius: 3.5 },
  receivers: { color: "#fff", weight: 1.5, fillColor: "#0033cc", fillOpacity: 1, radius: 5.5 },
};
const FOREST_STYLE = {
  color: "#002108",
  weight: 0.7,
  opacity: 0.6,
  fillColor: "url(#hatch)",
  fillOpacity: 1,
};
const MOST_IN_VIEW = { buildings: 6000, barriers: 6000, sources: 3000, receivers: 3000 };
const MOST_LABELS = 12;
const [LETTER_PX, LABEL_HEIGHT_PX] = [7, 18];
const LEAST_WIDTH_WITH_LABELS_PX = 500;

const files = promiseCache(100);

export function addOverlays(map, run, frame, { onReceivers, onChange, onFailure }) {
  const [groups, boxes] = [{}, {}];
  let latest = 0;
  let receiversInView = [];
  map.createPane("forest").style.zIndex = 300;

  const spot = (feature) => feature.geometry.coordinates.join();
  const receiversAt = (feature) => receiversInView.filter((one) => spot(one) === spot(feature));

  /** Whether a label would cover none of the boxes `taken`, which it then joins. */
  function takeRoom(shape, name, taken) {
    const corner = map.project(shape.getLatLng?.() ?? shape.getBounds().getCenter());
    const box = L.bounds(corner, corner.add([(name.length + 3) * LETTER_PX, LABEL_HEIGHT_PX]));
    const isFree = !taken.some((other) => other.overlaps(box));
    if (isFree) taken.push(box);
    return isFree;
  }

  function draw(kind, features, taken) {
    const options = {
      ...STYLES[kind],
      interactive: kind === "sources" || kind === "receivers",
      bubblingMouseEvents: kind !== "receivers",
      coordsToLatLng: frame.toLatLng,
      pointToLayer: (_, place) => L.circleMarker(place, options),
    };
    const view = map.getBounds();
    const isInView = (shape) =>
      shape.getLatLng ? view.contains(shape.getLatLng()) : view.intersects(shape.getBounds());
    const shapes = L.geoJSON(features, options).getLayers().filter(isInView);
    const hasLabels = shapes.length <= MOST_LABELS && map.getSize().x > LEAST_WIDTH_WITH_LABELS_PX;
    for (const shape of shapes) {
      const { name } = shape.feature.properties;
      if (name !== null) {
        const permanent = hasLabels && takeRoom(shape, name, taken);
        shape.bindTooltip(element("span", {}, name), { permanent, direction: "right" });
      }
      if (kind === "receivers") shape.on("click", () => onReceivers(receiversAt(shape.feature)));
    }
    return L.layerGroup(shapes);
  }

  /** Null if there are too many to draw. */
  async function featuresInView(kind) {
    const view = map.getBounds();
    const corners = [
      view.getSouthWest(),
      view.getSouthEast(),
      view.getNorthWest(),
      view.getNorthEast(),
    ];
    const box = L.bounds(corners.map(frame.toMap)).pad(0.05);
    const chunks = run.chunks[kind].filter(({ bounds }) =>
      box.intersects([bounds.slice(0, 2), bounds.slice(2)]),
    );
    if (chunks.reduce((sum, { count }) => sum + count, 0) > MOST_IN_VIEW[kind]) return null;
    const loaded = await Promise.all(chunks.map(({ url }) => files(url, () => fetchJson(url))));
    return loaded.flatMap(({ features }) => features);
  }

  async function drawForest() {
    const rings = await files("forest", () => fetchJson("map/forest.json"));
    if (groups.forest.getLayers().length) return;
    // Only SVG can hatch.
    const drawing = { renderer: L.svg({ pane: "forest" }), interactive: false };
    const latLngs = rings.map((ring) => ring.map(frame.toLatLng));
    groups.forest.addLayer(L.polygon(latLngs, { ...FOREST_STYLE, ...drawing }));
  }

  async function refresh() {
    const asked = ++latest;
    for (const kind of run.overlays) {
      if (boxes[kind].checked) groups[kind].addTo(map);
      else groups[kind].remove();
    }
    const kinds = Object.keys(STYLES).filter((kind) => boxes[kind]?.checked);
    const found = await Promise.all(kinds.map(featuresInView));
    if (asked !== latest) return;
    const labelBoxes = [];
    for (const [at, kind] of kinds.entries()) {
      groups[kind].clearLayers().addLayer(draw(kind, found[at] ?? [], labelBoxes));
    }
    receiversInView = found[kinds.indexOf("receivers")] ?? [];
    byId("crowded").hidden = !found.includes(null);
    if (boxes.forest?.checked) await drawForest();
  }

  const update = () => refresh().catch(onFailure);
  for (const kind of run.overlays) {
    groups[kind] = L.layerGroup();
    boxes[kind] = element("input", { type: "checkbox", name: kind, checked: true });
    for (const listener of [update, onChange]) boxes[kind].addEventListener("change", listener);
    byId("overlays").append(element("label", {}, boxes[kind], run.words[kind]));
  }
  map.on("moveend", update);

  return {
    hidden: () => run.overlays.filter((kind) => !boxes[kind].checked),
    hide(kinds) {
      for (const kind of run.overlays) boxes[kind].checked = !kinds.includes(kind);
    },
    update,
    /** For the keyboard, which has no pointer to put on one. */
    receiversNear(latLng, pixels) {
      const away = ({ geometry }) =>
        map.project(frame.toLatLng(geometry.coordinates)).distanceTo(map.project(latLng));
      const near = receiversInView.filter((one) => away(one) <= pixels);
      return near.length ? receiversAt(near.sort((a, b) => away(a) - away(b))[0]) : [];
    },
  };
}
