// The blocks of Cloud Optimized GeoTIFFs, fetched by range requests and decoded by geotiff.js.

import { promiseCache, Trouble } from "./dom.js";

// geotiff.js reads a directory a few bytes at a time, so small reads are rounded up to pages.
const PAGE_BYTES = 16384;
const MOST_BYTES_WITHOUT_RANGES = 50e6;

const tiffs = promiseCache();
const pages = promiseCache(1000);
const blocks = promiseCache(250);

class RangeSource {
  constructor({ url, bytes }) {
    Object.assign(this, { url, bytes, whole: null });
  }

  fetch(slices) {
    return Promise.all(slices.map(({ offset, length }) => this.read(offset, length)));
  }

  async read(offset, length) {
    const stop = Math.min(offset + length, this.bytes);
    if (length > PAGE_BYTES) return this.request(offset, stop);
    const starts = [offset, stop - 1].map((byte) => byte - (byte % PAGE_BYTES));
    const page = (start) =>
      pages(`${this.url} ${start}`, () =>
        this.request(start, Math.min(start + PAGE_BYTES, this.bytes)),
      );
    const joined = new Uint8Array(2 * PAGE_BYTES);
    for (const [at, content] of (await Promise.all(starts.map(page))).entries()) {
      joined.set(new Uint8Array(content), starts[at] - starts[0]);
    }
    return joined.buffer.slice(offset - starts[0], stop - starts[0]);
  }

  /** A file of another size is of another map, and its bytes would be taken for wrong values. */
  async request(start, stop) {
    if (this.whole) return this.whole.slice(start, stop);
    const answer = await fetch(this.url, { headers: { Range: `bytes=${start}-${stop - 1}` } });
    if (answer.status === 200 && this.bytes > MOST_BYTES_WITHOUT_RANGES) {
      answer.body.cancel();
      throw new Trouble("no_ranges");
    }
    const content = await answer.arrayBuffer();
    if (answer.status === 200 && content.byteLength === this.bytes) {
      this.whole = content;
      return content.slice(start, stop);
    }
    const total = Number(answer.headers.get("Content-Range")?.split("/")[1]) || this.bytes;
    const isSound = answer.status === 206 && content.byteLength === stop - start;
    if (!isSound || total !== this.bytes) throw new Trouble("failure");
    return content;
  }
}

/** An overview of a file, or at level 0 its cells. Pixels are stretched over the map's bounds. */
export function openLevel(file, level) {
  return tiffs(`${file.url} ${level}`, async () => {
    const tiff = await tiffs(file.url, () => GeoTIFF.GeoTIFF.fromSource(new RangeSource(file)));
    const image = await tiff.getImage(level);
    const [width, height] = [image.getWidth(), image.getHeight()];
    const [blockWidth, blockHeight] = [image.getTileWidth(), image.getTileHeight()];
    const across = Math.ceil(width / blockWidth);

    async function readBlock(number) {
      const left = (number % across) * blockWidth;
      const top = Math.floor(number / across) * blockHeight;
      const right = Math.min(left + blockWidth, width);
      const bottom = Math.min(top + blockHeight, height);
      const [values] = await image.readRasters({ window: [left, top, right, bottom] });
      // Early releases left blank blocks out, and geotiff.js takes those for 0 dB.
      const sizes = image.isTiled ? "TileByteCounts" : "StripByteCounts";
      if (!Number(await image.fileDirectory.loadValueIndexed(sizes, number))) values.fill(NaN);
      return (col, row) => values[(row - top) * (right - left) + col - left];
    }

    return {
      width,
      height,
      blockAt: (col, row) => Math.floor(row / blockHeight) * across + Math.floor(col / blockWidth),
      /** A function that gives the value at a column and row within this block. */
      block: (number) => blocks(`${file.url} ${level} ${number}`, () => readBlock(number)),
    };
  });
}

export async function readCell(file, col, row) {
  const cells = await openLevel(file, 0);
  return (await cells.block(cells.blockAt(col, row)))(col, row);
}
