// Axes on a canvas, and the few kinds of marks that the page draws on them.
import { ink } from "./colours.js";

const margin = { left: 46, right: 10, top: 8, bottom: 20 };

export function extent(values, including = []) {
  let low = Infinity, high = -Infinity;
  for (const value of [...values, ...including]) {
    if (Number.isFinite(value)) {
      [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return low > high ? [0, 1] : low === high ? [low - 1, high + 1] : [low, high];
}

export function padded([low, high], share = 0.08) {
  return [low - share * (high - low), high + share * (high - low)];
}

function ticks([from, to], most, whole) {
  const [low, high] = [Math.min(from, to), Math.max(from, to)];
  const rough = Math.max((high - low) / Math.max(most, 1), whole ? 1 : 1e-9), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => Number(((first + k) * step).toPrecision(12)));
}

export class Plot {
  // Clears the canvas and sizes it to its box.
  constructor(canvas) {
    [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.area = Plot.areaOf(canvas);
  }

  static areaOf(canvas) {
    const width = Math.max(canvas.clientWidth - margin.left - margin.right, 1), height = Math.max(canvas.clientHeight - margin.top - margin.bottom, 1);
    return { left: margin.left, top: margin.top, width, height };
  }

  // The ranges run from left to right and from bottom to top. Later marks are clipped to the axes.
  // There are no ticks outside of the region.
  axes(xRange, yRange, { xName = "", wholeX = false, wholeY = false, grid = true, yTicks = null, region = null } = {}) {
    const { pen, area } = this, bottom = area.top + area.height, right = area.left + area.width;
    this.x = value => area.left + area.width * (value - xRange[0]) / (xRange[1] - xRange[0]);
    this.y = value => bottom - area.height * (value - yRange[0]) / (yRange[1] - yRange[0]);
    Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
    const label = (text, x, y) => Object.assign(pen, { fillStyle: ink.text }).fillText(text, x, y);
    const rule = (...box) => grid && Object.assign(pen, { fillStyle: ink.grid }).fillRect(...box);
    const inX = x => !region || (x >= region.x && x < region.x + region.width), inY = y => !region || (y >= region.y && y < region.y + region.height);
    for (const [value, text] of yTicks ?? ticks(yRange, Math.max(area.height / 32, 4), wholeY).filter(inY).map(value => [value, value])) {
      label(text, area.left - 6, this.y(value));
      rule(area.left, Math.round(this.y(value)), area.width, 1);
    }
    label(xName, right, bottom + 12);
    pen.textAlign = "center";
    for (const value of ticks(xRange, area.width / 60, wholeX).filter(inX)) {
      if (this.x(value) + pen.measureText(value).width / 2 + 8 < right - pen.measureText(xName).width) {
        label(value, this.x(value), bottom + 12);
      }
      rule(Math.round(this.x(value)), area.top, 1, area.height);
    }
    pen.beginPath();
    pen.rect(area.left, area.top, area.width, area.height);
    pen.clip();
    return this;
  }

  // A value that is not a number breaks the line.
  line(xs, ys, colour, { width = 1.5, dashed = false } = {}) {
    const pen = Object.assign(this.pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    pen.setLineDash(dashed ? [5, 4] : []);
    pen.beginPath();
    xs.forEach((x, k) => Number.isFinite(ys[k]) && pen[Number.isFinite(ys[k - 1]) ? "lineTo" : "moveTo"](this.x(x), this.y(ys[k])));
    pen.stroke();
    pen.setLineDash([]);
    return this;
  }

  dot(x, y, radius, colour) {
    this.pen.fillStyle = colour;
    this.pen.beginPath();
    this.pen.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
    this.pen.fill();
  }

  cross(x, y, radius, colour) {
    const pen = Object.assign(this.pen, { strokeStyle: colour, lineWidth: 1.5 }), [u, v] = [this.x(x), this.y(y)];
    pen.stroke(new Path2D(`M${u - radius} ${v - radius}L${u + radius} ${v + radius}M${u - radius} ${v + radius}L${u + radius} ${v - radius}`));
  }

  bar(from, to, base, top, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(this.x(from), this.y(top), Math.max(this.x(to) - this.x(from) - 1, 1), this.y(base) - this.y(top));
  }
}
