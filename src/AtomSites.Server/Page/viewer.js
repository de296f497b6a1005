// The frame with its sites, zoomed by wheel, buttons and dragging, and a chain's profile below it.
import { chance, grey, ink, signed } from "./colours.js";
import { Plot, extent, padded } from "./plot.js";

const residualLimit = 4;
const byId = id => document.getElementById(id);

function quantile(values, share) {
  const stride = Math.ceil(values.length / 50000), sample = values.filter((value, k) => k % stride === 0 && Number.isFinite(value)).sort();
  return sample[Math.floor(share * (sample.length - 1))] ?? 0;
}

export class Viewer {
  view = "light";
  overlay = true;
  #canvas = byId("image");
  #zoom = 1;
  #centre = null;
  #top = 0;

  constructor() {
    const canvas = this.#canvas;
    canvas.addEventListener("wheel", event => {
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.25 : 0.8, this.#place(event));
    }, { passive: false });
    canvas.addEventListener("pointerdown", event => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", event => event.buttons ? this.#drag(event) : this.#describe(this.#place(event)));
    canvas.addEventListener("pointerleave", () => byId("pointer").textContent = "");
    canvas.addEventListener("dblclick", () => this.fit());
    byId("chance-bar").style.background = chance.gradient;
  }

  // The planes are the light, the model and the noise, one after the other.
  show(calibration, result, planes) {
    if (calibration.number !== this.calibration?.number) {
      [this.#zoom, this.#centre, this.#top] = [1, null, 0];
    }
    const pixels = planes.length / 3, [light, model, noise] = [0, 1, 2].map(k => planes.subarray(k * pixels, (k + 1) * pixels));
    Object.assign(this, { calibration, result, light, model, residual: light.map((value, k) => (value - model[k]) / noise[k]) });

    // The grey scale holds still from shot to shot, so that a change in brightness is seen.
    // A few atoms in a large frame are too few pixels for any quantile.
    const wanted = Math.max(quantile(light, 0.998), 0.6 * model.reduce((top, value) => value > top ? value : top, 0));
    this.#top = wanted > 1.6 * this.#top || (wanted < 0.4 * this.#top && result.atoms > 0) ? Number(wanted.toPrecision(2)) || 1 : this.#top || 1;
    this.paint();
  }

  paint() {
    const { width, height } = this.calibration.region, image = new ImageData(width, height);
    const [colours, from, to, unit] = this.view === "residual" ? [signed, -residualLimit, residualLimit, "σ"] : [grey, 0, this.#top, "photoelectrons"];
    this[this.view].forEach((value, k) => {
      const [red, green, blue] = Number.isFinite(value) ? colours.rgb((value - from) / (to - from)) : [0, 90, 60];
      image.data[4 * k] = red;
      image.data[4 * k + 1] = green;
      image.data[4 * k + 2] = blue;
      image.data[4 * k + 3] = 255;
    });
    this.bitmap = new OffscreenCanvas(width, height);
    this.bitmap.getContext("2d").putImageData(image, 0, 0);
    byId("scale-from").textContent = from;
    byId("scale-to").textContent = `${to} ${unit}`;
    byId("scale-bar").style.background = colours.gradient;
    this.draw();
  }

  draw() {
    if (!this.bitmap) {
      return;
    }
    byId("profile-box").hidden = !this.calibration.axis;
    const { region } = this.calibration, { xRange, yRange, scale } = this.#window();
    const plot = new Plot(this.#canvas).axes(xRange, yRange, { xName: "x (px)", wholeX: true, wholeY: true, grid: false, region });
    plot.pen.imageSmoothingEnabled = scale < 1;
    plot.pen.drawImage(this.bitmap, plot.x(region.x - 0.5), plot.y(region.y - 0.5), region.width * scale, region.height * scale);
    if (this.overlay) {
      this.#drawSites(plot, scale);
    }
    if (this.calibration.axis) {
      this.#drawProfile(this.calibration.axis === "x" ? xRange : [yRange[1], yRange[0]]);
    }
    this.#canvas.dataset.zoom = this.#zoom;
  }

  zoomBy(factor, about = this.#window().centre) {
    const { centre } = this.#window(), zoom = Math.min(Math.max(this.#zoom * factor, 1), 60);
    this.#centre = zoom === 1 ? null : centre.map((value, axis) => about[axis] + (value - about[axis]) * this.#zoom / zoom);
    this.#zoom = zoom;
    this.draw();
  }

  fit() {
    this.zoomBy(0);
  }

  #window() {
    const { x, y, width, height } = this.calibration.region, area = Plot.areaOf(this.#canvas);
    const scale = this.#zoom * Math.min(area.width / width, area.height / height), within = (value, low, size) => Math.min(Math.max(value, low), low + size);
    const centre = this.#centre ? [within(this.#centre[0], x, width), within(this.#centre[1], y, height)] : [x + (width - 1) / 2, y + (height - 1) / 2];
    const [halfX, halfY] = [area.width / scale / 2, area.height / scale / 2];
    return { area, scale, centre, xRange: [centre[0] - halfX, centre[0] + halfX], yRange: [centre[1] + halfY, centre[1] - halfY] };
  }

  #place(event) {
    const { area, scale, xRange, yRange } = this.#window();
    return [xRange[0] + (event.offsetX - area.left) / scale, yRange[1] + (event.offsetY - area.top) / scale];
  }

  #drag(event) {
    const { centre, scale } = this.#window();
    this.#centre = this.#zoom === 1 ? null : [centre[0] - event.movementX / scale, centre[1] - event.movementY / scale];
    this.draw();
  }

  #radiusPx() {
    const { axis, spacing_px: spacing, psf_sigma_px: sigma } = this.calibration;
    return spacing ? (axis ? 0.5 : 0.42) * spacing : 2.2 * sigma;
  }

  #drawSites(plot, scale) {
    const { pen } = plot, radius = Math.max(this.#radiusPx() * scale, 2);
    for (const site of this.result.sites) {
      const probability = site.probability ?? site.occupied, [x, y] = [plot.x(site.x_px), plot.y(site.y_px)];
      const colour = site.occupied === null ? ink.text : chance.css(probability);
      if (site.occupied !== 1) {
        plot.dot(site.x_px, site.y_px, Math.min(radius / 2, probability > 0.05 ? 4 : Math.max(radius / 7, 1)), colour);
      }
      if (site.occupied === 1 || (site.flags && site.flags !== "edge")) {
        const shape = new Path2D();
        site.flags ? shape.rect(x - radius, y - radius, 2 * radius, 2 * radius) : shape.arc(x, y, radius, 0, 2 * Math.PI);
        if (this.calibration.axis) {
          // A chain's sites are far closer than its atoms' images are wide, so ticks stand out beyond these.
          const reach = 5 * this.calibration.psf_sigma_px * scale, [u, v] = this.calibration.axis === "x" ? [0, reach] : [reach, 0];
          [-1, 1].forEach(side => shape.addPath(new Path2D(`M${x + side * u} ${y + side * v}l${0.6 * side * u} ${0.6 * side * v}`)));
        }
        const width = Math.min(Math.max(radius / 5, 1.5), 2);
        Object.assign(pen, { strokeStyle: "#000a", lineWidth: width + 1.5 }).stroke(shape);
        Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke(shape);
      }
    }
  }

  // Sums across the chain, over the band that the model covers.
  #drawProfile(range) {
    const { region, axis } = this.calibration, vertical = axis === "y", length = vertical ? region.height : region.width;
    const [light, model] = [new Array(length).fill(0), new Array(length).fill(0)];
    const placeOf = k => vertical ? [Math.floor(k / region.width), k % region.width] : [k % region.width, Math.floor(k / region.width)];
    const [first, last] = this.result.atoms > 0 ? extent(this.model.map((value, k) => value > 0 ? placeOf(k)[1] : NaN)) : [0, Infinity];
    this.light.forEach((value, k) => {
      const [along, across] = placeOf(k);
      if (Number.isFinite(value) && across >= first && across <= last) {
        light[along] += value;
        model[along] += this.model[k];
      }
    });
    const places = light.map((_, k) => k + (vertical ? region.y : region.x)), residual = this.view === "residual";
    const shown = residual ? light.map((value, k) => value - model[k]) : light;
    const [low, top] = padded(extent(shown, residual ? [] : model), 0.03), yRange = [low, top + 0.1 * (top - low)];
    const plot = new Plot(byId("profile")).axes(range, yRange, { xName: `${axis} (px)`, wholeX: true });
    for (const site of this.overlay ? this.result.sites.filter(site => site.occupied === 1 || site.probability > 0.05) : []) {
      const place = vertical ? site.y_px : site.x_px;
      plot.line([place, place], [yRange[0], top], chance.css(site.probability ?? 1), { width: 1, dashed: site.occupied !== 1 });
    }
    plot.line(places, shown, ink.text, { width: 1 }).line(places, residual ? model.map(() => 0) : model, ink.first, { width: 2 });
    Object.assign(plot.pen, { fillStyle: ink.mark, textAlign: "left" })
      .fillText(`Photoelectrons summed across the chain${residual ? ", less the model" : " (grey) and the model (blue)"}`, plot.area.left + 6, plot.area.top + 8);
  }

  #describe([x, y]) {
    const { region } = this.calibration, [column, row] = [Math.round(x) - region.x, Math.round(y) - region.y];
    const value = column >= 0 && column < region.width ? this[this.view][row * region.width + column] : undefined;
    const distance = site => Math.hypot(site.x_px - x, site.y_px - y);
    const site = this.result.sites.filter(site => distance(site) < Math.max(1.3 * this.#radiusPx(), 2)).sort((a, b) => distance(a) - distance(b))[0];
    const name = site?.site_i == null ? site && `atom at ${position(site.x_px, site.x_error_px)}, ${position(site.y_px, site.y_error_px)}`
      : `site ${site.site_i}${this.calibration.axis || !this.calibration.spacing_px ? "" : `, ${site.site_j}`}`;
    byId("pointer").textContent = [
      site && `${name}: ${[site.probability !== null && `chance ${percent(site.probability)}`, `${site.photoelectrons?.toFixed(0)} e⁻`, site.flags].filter(Boolean).join(", ")}`,
      value !== undefined && `pixel ${Math.round(x)}, ${Math.round(y)}: ${Number.isFinite(value) ? value.toFixed(1) + (this.view === "residual" ? " σ" : " e⁻") : "masked"}`,
    ].filter(Boolean).join("  ·  ");
  }
}

function position(px, errorPx) {
  return px.toFixed(2) + (errorPx ? ` ± ${errorPx.toFixed(2)}` : "");
}

// Never rounds a doubt away to 100%.
export function percent(probability) {
  return probability > 0.999 ? ">99.9%" : probability < 0.001 ? "<0.1%" : `${(100 * probability).toFixed(1)}%`;
}
