// Draws the frames that book/_ext/explorers puts in the page. No statistics is done here.
(() => {
  const MARGIN = { top: 10, right: 12, bottom: 24 };
  const DIGIT_WIDTH = 6.5;
  const PIXELS_PER_POINT = 1.25;
  const SYMBOLS = {
    circle: "M-5.5 0a5.5 5.5 0 1 0 11 0a5.5 5.5 0 1 0-11 0",
    ring: "M-8.5 0a8.5 8.5 0 1 0 17 0a8.5 8.5 0 1 0-17 0",
    square: "M-4-4h8v8h-8z",
    diamond: "M0-6.5 6.5 0 0 6.5-6.5 0z",
    cross: "M0-3 4-7 7-4 3 0 7 4 4 7 0 3-4 7-7 4-3 0-7-4-4-7z",
    star: "M0-8 2-2.7 7.6-2.5 3.2 1 4.7 6.5 0 3.4-4.7 6.5-3.2 1-7.6-2.5-2-2.7z",
  };

  function set(element, attributes) {
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    return element;
  }

  function add(parent, tag, attributes = {}, html = "") {
    const element =
      tag === "svg" || parent instanceof SVGElement
        ? document.createElementNS("http://www.w3.org/2000/svg", tag)
        : document.createElement(tag);
    element.innerHTML = html;
    return parent.appendChild(set(element, attributes));
  }

  // The inverse of pack() in explorers/encoding.py.
  function unpack(letters) {
    const heights = [];
    let [height, slope, code, weight] = [0, 0, 0, 1];
    for (const letter of letters) {
      const digit = letter.charCodeAt(0) - 63;
      code += (digit % 32) * weight;
      weight *= 32;
      if (digit >= 32) continue;
      slope += code % 2 ? -(code + 1) / 2 : code / 2;
      heights.push((height += slope));
      [code, weight] = [0, 1];
    }
    return heights;
  }

  function paint(parent, mark) {
    const solid = mark.kind in SYMBOLS && mark.kind !== "ring";
    const width = mark.kind === "ring" ? 2.2 : mark.width * PIXELS_PER_POINT;
    return add(parent, "path", {
      style: `--light: ${mark.colour}; --dark: ${mark.dark}`,
      "fill-opacity": solid ? 1 : mark.fill,
      "stroke-width": solid ? 0 : width,
      "stroke-dasharray": mark.dashes.map((dash) => dash * width).join(" ") || "none",
    });
  }

  class Explorer {
    constructor(root, scene) {
      Object.assign(this, { root, scene, inputs: {}, layouts: [], updates: [] });
      const panels = add(root, "div", { class: "explorer-panels" });
      const desk = add(root, "div", { class: "explorer-desk" });
      const controls = add(desk, "div", { class: "explorer-controls" });
      scene.sliders.forEach((slider) => this.addSlider(controls, slider));
      this.addReadouts(controls, desk);
      const keys = add(panels, "div", { class: "explorer-keys" });
      scene.panels.forEach((panel) => this.addPanel(panels, keys, panel));
      root.addEventListener("input", () => this.update());
      this.layOut();
      // Drawing changes the size, which an observer may not do in its own callback.
      new ResizeObserver(() => requestAnimationFrame(() => this.layOut())).observe(panels);
    }

    layOut() {
      this.layouts.forEach((layout) => layout());
      this.update();
    }

    update() {
      this.updates.forEach((update) => update());
    }

    // A constant, or the frame for the sliders' present positions.
    now(value) {
      if (!value.by) return value;
      const inputs = value.by.map((name) => this.inputs[name]);
      return value.frames[inputs.reduce((i, input) => i * (+input.max + 1) + +input.value, 0)];
    }

    // Text is rewritten only when it changes, so that a screen reader does not repeat it.
    show(element, text) {
      let last;
      this.updates.push(() => {
        if (text() !== last) element.innerHTML = last = text();
      });
    }

    addSlider(parent, { name, label, shown, start }) {
      const id = `explorer-${this.root.dataset.name}-${name}`;
      const row = add(parent, "div", { class: "explorer-slider" });
      add(row, "label", { for: id }, label);
      const range = { type: "range", min: 0, max: shown.length - 1, value: start };
      const input = add(row, "input", { id, name, autocomplete: "off", ...range });
      this.inputs[name] = input;
      this.show(add(row, "span", { "aria-hidden": true }), () => shown[input.value]);
      this.updates.push(() => set(input, { "aria-valuetext": shown[input.value] }));
    }

    addReadouts(controls, desk) {
      const footer = add(controls, "div", { class: "explorer-summary" });
      const sentence = () => this.scene.summary.map((piece) => this.now(piece)).join("");
      this.show(add(footer, "p", { role: "status" }), sentence);
      add(footer, "button", { type: "button" }, "Reset").addEventListener("click", () => {
        for (const input of this.root.querySelectorAll("input")) {
          if (input.type === "range") input.value = input.defaultValue;
          else input.checked = true;
        }
        this.update();
      });

      const table = add(desk, "table", { "aria-label": `${this.scene.title}: present values` });
      const [head, body] = [add(table, "thead"), add(table, "tbody")];
      this.scene.table.forEach((cells, i) => {
        const row = add(i ? body : head, "tr");
        cells.forEach((cell, j) => {
          const heading = cell && !(i && j);
          const box = heading ? add(row, "th", { scope: i ? "row" : "col" }) : add(row, "td");
          this.show(box, () => this.now(cell));
        });
      });
    }

    addKey(keys, mark) {
      const key = add(keys, mark.optional ? "label" : "span");
      if (mark.optional) add(key, "input", { type: "checkbox", name: mark.name, checked: "" });
      const width = mark.kind in SYMBOLS ? 20 : mark.optional ? 32 : 22;
      const viewBox = `${-width / 2} -10 ${width} 20`;
      const icon = add(key, "svg", { width, height: 20, viewBox, "aria-hidden": true });
      const sample = mark.fill ? "M-9-5h18v10h-18z" : "M-16 0h32";
      set(paint(icon, mark), { d: SYMBOLS[mark.kind] ?? sample });
      add(key, "span", {}, mark.label);
    }

    addPanel(parent, keys, panel) {
      const box = add(parent, "div", { class: "explorer-panel", "data-panel": panel.name });
      const plot = add(box, "div", { class: "explorer-plot", role: "img" });
      set(plot, { "aria-label": panel.description }).classList.toggle("square", panel.square);
      const svg = add(plot, "svg", { "aria-hidden": true });
      const axes = add(svg, "g", { class: "explorer-axes" });
      // A nested svg clips the lines, and leaves the symbols on its edge whole.
      const inside = add(svg, "svg");
      add(plot, "span", { class: "explorer-y-label" }, panel.y_label);
      add(box, "div", { class: "explorer-x-label", "aria-hidden": true }, panel.x_label);

      const marks = panel.marks.map((mark) => {
        if (mark.kind === "text") {
          return [mark, add(plot, "span", { class: "explorer-note" }, mark.label)];
        }
        if (mark.label) this.addKey(keys, mark);
        const path = paint(mark.kind in SYMBOLS ? svg : inside, mark);
        return [mark, set(path, { "data-mark": mark.name })];
      });

      // Leave room for the longest tick label of any frame.
      const ticks = (panel.y_ticks.frames ?? [panel.y_ticks]).flat();
      const letters = Math.max(4, ...ticks.map(([, text]) => text.length));
      const left = Math.round(10 + DIGIT_WIDTH * letters);
      box.style.setProperty("--left", `${left}px`);

      let frame;
      this.layouts.push(() => {
        frame = this.frame(plot, left);
        const { top, width, height } = frame;
        set(inside, { x: left, y: top, width, height, viewBox: [left, top, width, height] });
        // Printing narrows the page with no chance to redraw, and then the picture scales.
        set(svg, { viewBox: [0, 0, plot.clientWidth, plot.clientHeight] });
      });
      this.updates.push(() => {
        this.drawAxes(axes, panel, frame);
        marks.forEach(([mark, element]) => this.drawMark(element, mark, frame));
      });
      if (panel.picks.x) this.followPointer(plot, panel.picks, () => frame);
    }

    // The plotting area in pixels, so that text and lines keep their size on any screen.
    frame(plot, left) {
      const { top, right, bottom } = MARGIN;
      const width = Math.max(1, plot.clientWidth - left - right);
      if (plot.matches(".square")) plot.style.height = `${width + top + bottom}px`;
      const height = Math.max(1, plot.clientHeight - top - bottom);
      const x = (place) => +(left + (width * place) / this.scene.side).toFixed(2);
      const y = (place) => +(top + height - (height * place) / this.scene.side).toFixed(2);
      return { left, top, width, height, x, y };
    }

    drawAxes(axes, panel, { left, top, width, x, y }) {
      axes.replaceChildren();
      let d = `M${left} ${top}V${y(0)}h${width}`;
      for (const [place, text] of this.now(panel.x_ticks)) {
        d += `M${x(place)} ${y(0)}v4`;
        add(axes, "text", { class: "x", x: x(place), y: y(0), dy: 18 }, text);
      }
      for (const [place, text] of this.now(panel.y_ticks)) {
        d += `M${left} ${y(place)}h-4`;
        add(axes, "text", { class: "y", x: left - 9, y: y(place), dy: 4 }, text);
      }
      add(axes, "path", { d });
    }

    drawMark(element, mark, { x, y }) {
      const data = this.now(mark.data);
      const join = (xs, ys) => xs.map((place, i) => `${x(place)},${y(ys[i])}`).join(" ");
      if (mark.kind === "text") {
        Object.assign(element.style, { left: `${x(data[0])}px`, top: `${y(data[1])}px` });
      } else if (mark.kind in SYMBOLS) {
        set(element, { d: SYMBOLS[mark.kind], transform: `translate(${x(data[0])},${y(data[1])})` });
      } else if (mark.kind === "path") {
        set(element, { d: `M${join(...data)}` });
      } else if (mark.kind === "curve") {
        const { side } = this.scene;
        const heights = unpack(data);
        const places = heights.map((_, i) => (side * i) / (heights.length - 1));
        // The area beneath closes out of sight, where its outline is clipped away.
        const skirt = mark.fill ? `L${join([2 * side, -side], [-side, -side])}` : "";
        set(element, { d: `M${join(places, heights)}${skirt}` });
      } else {
        const [centre, first, second, radii] = data;
        const turn = Array.from({ length: 121 }, (_, i) => (Math.PI * i) / 60);
        const along = (k, r) =>
          turn.map((t) => centre[k] + r * (first[k] * Math.cos(t) + second[k] * Math.sin(t)));
        set(element, { d: radii.map((r) => `M${join(along(0, r), along(1, r))}`).join("") });
      }
      const toggle = this.root.querySelector(`[type=checkbox][name="${mark.name}"]`);
      if (toggle) element.style.visibility = toggle.checked ? "" : "hidden";
    }

    // A mouse may drag. A finger taps, so that a swipe across the plot still scrolls the page.
    followPointer(plot, picks, frame) {
      const pick = (event) => {
        const { left, top } = plot.getBoundingClientRect();
        const pointer = { x: event.clientX - left, y: event.clientY - top };
        for (const [axis, [name, places]] of Object.entries(picks)) {
          const gaps = places.map((place) => Math.abs(frame()[axis](place) - pointer[axis]));
          this.inputs[name].value = gaps.indexOf(Math.min(...gaps));
        }
        this.update();
      };
      plot.classList.add("pickable");
      plot.addEventListener("click", pick);
      plot.addEventListener("pointerdown", (event) => {
        if (event.pointerType !== "mouse" || event.button !== 0) return;
        plot.setPointerCapture(event.pointerId);
        pick(event);
      });
      plot.addEventListener("pointermove", (event) => {
        if (event.pointerType === "mouse" && plot.hasPointerCapture(event.pointerId)) pick(event);
      });
    }
  }

  for (const script of document.querySelectorAll("script[data-explorer]")) {
    const scene = JSON.parse(script.textContent);
    const root = set(document.createElement("div"), {
      class: "explorer",
      role: "group",
      "aria-label": scene.title,
      "data-name": script.dataset.explorer,
    });
    script.previousElementSibling.replaceWith(root);
    new Explorer(root, scene);
  }
})();
