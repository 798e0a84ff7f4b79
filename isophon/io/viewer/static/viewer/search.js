// The search by coordinates, and by the names that places.py has filed.

import { byId, element, fetchJson, note, promiseCache } from "./dom.js";
import { evaluate, isOnMap } from "./frame.js";

const MOST_FILES = 8;
const MOST_SHOWN = 8;
const NUMBER = String.raw`-?\d+(?:[.,]\d+)?`;
const ANGLE = new RegExp(
  String.raw`(${NUMBER})\s*°(?:\s*(${NUMBER})\s*['′’])?(?:\s*(${NUMBER})\s*["″”])?`,
  "g",
);
const UTM_ZONE = /^\s*\d\d[C-X]\s+(?=\d{6}\D.*\d{7})/i;

const files = promiseCache(50);

/** As `search_words` in places.py. */
function searchWords(text) {
  const letters = text.normalize("NFKD").toLowerCase().replaceAll("ß", "ss").replace(/\p{M}/gu, "");
  const plain = letters.replace(/([aou])e/g, "$1").replace(/strasse|stras{0,2}(?![a-z])/g, "str");
  return plain.match(/[0-9]+|(?:(?![0-9])[\p{L}\p{N}])+/gu) ?? [];
}

/** A northing such as 5.542.000 shows which mark parts the thousands. */
function withoutThousands(text) {
  const mark = text.match(/\d([.,])\d{3}\1\d{3}(?!\d)/)?.[1];
  return mark ? text.replace(new RegExp(String.raw`(?<=\d)[${mark}](?=\d{3}(?!\d))`, "g"), "") : text;
}

/** Two numbers, with S and W as minus signs and degrees made decimal; or null. */
function twoNumbers(text) {
  const number = (digits = "0") => Number(digits.replace(",", "."));
  const decimal = text.replace(UTM_ZONE, "").replace(ANGLE, (_, degrees, minutes, seconds) => {
    const size = Math.abs(number(degrees)) + number(minutes) / 60 + number(seconds) / 3600;
    return `${degrees.startsWith("-") ? "-" : ""}${size.toFixed(9)}`;
  });
  if (/[^-\d\s.,;:=·/()xyneosw]/i.test(decimal)) return null;
  if (/^\s*-?\d+,\d+\s*$/.test(decimal)) return decimal.split(",").map(Number);
  const found = [...decimal.matchAll(new RegExp(String.raw`(${NUMBER})(\s*[SW]\b)?`, "gi"))];
  return found.length === 2
    ? found.map(([, digits, minus]) => number(digits) * (minus ? -1 : 1))
    : null;
}

/** The first reading that is on the map: degrees or metres, in either order. */
function pointOf(run, [a, b]) {
  const withoutZone = (easting) => (easting >= 1e7 ? easting % 1e6 : easting); // 32680000 is 680000
  const pairs = [
    [a, b],
    [b, a],
  ];
  const readings = [...pairs, ...pairs.map(([x, y]) => [withoutZone(x), y])];
  if (run.earth && Math.max(Math.abs(a), Math.abs(b)) <= 180) {
    readings.unshift(...pairs.map(([lat, lon]) => evaluate(run.earth.toMap, lon, lat)));
  }
  return readings.find((point) => isOnMap(run, point));
}

async function placesNamed(run, text) {
  const words = searchWords(text);
  if (!words.length) return { places: [], hasMore: false };
  const filesOf = (word) =>
    run.places.filter(({ first, last }) => last >= word && first.slice(0, word.length) <= word);
  const [fewest] = words.map(filesOf).sort((a, b) => a.length - b.length);
  const loaded = await Promise.all(
    fewest.slice(0, MOST_FILES).map(({ url }) => files(url, () => fetchJson(url))),
  );
  const ranked = new Map();
  for (const place of loaded.flat()) {
    const own = searchWords(place[0]);
    if (words.every((word) => own.some((one) => one.startsWith(word)))) {
      const inexact = words.filter((word) => !own.includes(word)).length;
      ranked.set(place.join(), { place, rank: 1000 * inexact + own.length });
    }
  }
  const byName = new Intl.Collator(run.language, { numeric: true }).compare;
  const best = [...ranked.values()].sort(
    (a, b) => a.rank - b.rank || byName(a.place[0], b.place[0]),
  );
  return {
    places: best.slice(0, MOST_SHOWN).map(({ place }) => place),
    hasMore: best.length > MOST_SHOWN || fewest.length > MOST_FILES,
  };
}

function examples(run) {
  const [west, south, east, north] = run.bounds;
  const middle = [(west + east) / 2, (south + north) / 2];
  const degrees = run.earth && evaluate(run.earth.toDegrees, ...middle).reverse();
  const texts = [
    middle.map(Math.round).join(" "),
    degrees?.map((one) => one.toFixed(4)).join(", "),
  ];
  return texts.filter(Boolean).join(` ${run.words.or} `);
}

export function addSearch(run, goTo, onFailure) {
  let latest = 0;

  function choose(point, name) {
    byId("found").replaceChildren();
    goTo(point, name);
  }

  async function search(text) {
    const asked = ++latest;
    const numbers = twoNumbers(withoutThousands(text));
    const point = numbers && pointOf(run, numbers);
    if (point) return choose(point, null);
    const { places, hasMore } = await placesNamed(run, text);
    if (asked !== latest) return;
    if (places.length === 1 && !hasMore) return choose(places[0].slice(1), places[0][0]);
    const buttons = places.map(([name, x, y]) =>
      element("button", { type: "button", onclick: () => choose([x, y], name) }, name),
    );
    byId("found").replaceChildren(...buttons);
    if (hasMore) byId("found").append(note(run.words.more_found));
    else if (!places.length) byId("found").append(note(`${run.words.not_found} ${examples(run)}`));
  }

  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    search(byId("query").value).catch(onFailure);
  });
}
