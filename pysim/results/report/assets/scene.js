// The playback's canvas and controls.
(() => {
  "use strict";
  const { add, dot, norm, corners, span } = Boxes;
  const { basis } = Views;
  const { time, anchor, moments, parts, factors, boxesAt } = Motion;
  const [start, end] = [time[0], time.at(-1)];
  const control = (id) => document.getElementById(id);
  const canvas = document.querySelector("#scene canvas");
  const context = canvas.getContext("2d");
  const ORIGIN = [0, 0, 0];
  const INERTIAL_AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];

  function offerExaggerations() {
    for (const factor of factors) control("exaggeration").add(new Option(`×${factor}`, factor));
    control("exaggeration-field").hidden = factors.length === 1;
  }

  function offerSpeeds() {
    const speeds = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1e3, 1e4];
    const usual = speeds.findLast((speed) => (end - start) / speed >= 12) ?? speeds[0];
    for (const speed of speeds.filter((s) => s === 1 || (s >= usual / 10 && s <= usual * 5))) {
      control("speed").add(new Option(`×${speed}`, speed, false, speed === usual));
    }
  }

  const home = { ...Views.best(boxesAt(start, 1), anchor), zoom: 1 };

  // Where to look, and how much to take in, for the whole motion to stay in the picture.
  function framing(exaggeration) {
    const cloud = moments.flatMap((moment) => boxesAt(moment, exaggeration).flatMap(corners));
    const directions = Object.values(basis(home));
    const spans = directions.map((direction) => span(cloud, direction));
    const middle = (sum, [low, high], i) => add(sum, directions[i], (low + high) / 2);
    const extents = spans.map(([low, high]) => high - low || 1);
    return { exaggeration, extents, target: spans.reduce(middle, ORIGIN) };
  }
  const state = { ...home, ...framing(1), moment: start, playing: false, request: 0 };

  function paintAxes({ right, up }, height) {
    const [x0, y0] = [36, height - 36];
    Object.assign(context, { font: "11px sans-serif", textAlign: "center", textBaseline: "middle" });
    INERTIAL_AXES.forEach((axis, i) => {
      const tip = (length) => [x0 + length * dot(axis, right), y0 - length * dot(axis, up)];
      context.strokeStyle = context.fillStyle = ["#fb7185", "#4ade80", "#7db1ff"][i];
      context.lineWidth = 1.4;
      context.beginPath();
      context.moveTo(x0, y0);
      context.lineTo(...tip(19));
      context.stroke();
      context.fillText("xyz"[i], ...tip(27));
    });
  }

  function paint() {
    const { clientWidth: width, clientHeight: height } = canvas;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    context.scale(devicePixelRatio, devicePixelRatio);
    const { exaggeration, extents, target } = state;
    const zoom = 0.84 * state.zoom * Math.min(width / extents[0], height / extents[1]);
    const distance = 3 * norm(extents);
    const view = Boxes.camera({ ...basis(state), target, distance, zoom, width, height });
    Boxes.paint(context, boxesAt(state.moment, exaggeration), view);
    paintAxes(basis(state), height);
    control("seek").value = state.moment;
    control("clock").value = `${state.moment.toFixed(end - start < 20 ? 2 : 1)} s`;
    const scaled = parts.filter(({ most }) => Math.min(most, exaggeration) > 1).slice(0, 6)
      .map(({ label, most }) => `${label} ×${Math.min(most, exaggeration)}`);
    document.querySelector(".scale-note").textContent =
      scaled.length ? ["flexing exaggerated", ...scaled].join("\n") : "";
  }

  function change(changes = {}) {
    Object.assign(state, changes);
    state.elevation = Math.max(-1.55, Math.min(1.55, state.elevation));
    state.zoom = Math.max(0.3, Math.min(20, state.zoom));
    paint();
  }

  function play(playing) {
    state.playing = playing;
    control("play").setAttribute("aria-label", playing ? "Pause" : "Play");
    cancelAnimationFrame(state.request);
    let last;
    const advance = (now) => {
      const passed = Math.min(0.25, (now - (last ?? now)) / 1000) * control("speed").value;
      last = now;
      change({ moment: Math.min(end, state.moment + passed) });
      if (state.moment < end) state.request = requestAnimationFrame(advance);
      else play(false);
    };
    if (!playing) return;
    if (state.moment >= end) state.moment = start;
    state.request = requestAnimationFrame(advance);
  }

  const turn = (dx, dy) => change({ azimuth: state.azimuth - dx, elevation: state.elevation + dy });
  const KEYS = {
    ArrowLeft: () => turn(-0.1, 0),
    ArrowRight: () => turn(0.1, 0),
    ArrowUp: () => turn(0, -0.1),
    ArrowDown: () => turn(0, 0.1),
    "+": () => change({ zoom: state.zoom * 1.2 }),
    "-": () => change({ zoom: state.zoom / 1.2 }),
    " ": () => play(!state.playing),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in KEYS) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    KEYS[event.key]();
  });
  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    if (canvas.hasPointerCapture(event.pointerId)) turn(event.movementX / 120, event.movementY / 120);
  });
  canvas.addEventListener("dblclick", () => change(home));
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page
    event.preventDefault();
    change({ zoom: state.zoom * 1.12 ** -Math.sign(event.deltaY) });
  }, { passive: false });
  Object.assign(control("seek"), { min: start, max: end });
  control("seek").addEventListener("input", (event) => {
    change({ moment: Math.min(end, event.target.valueAsNumber) });
  });
  control("play").addEventListener("click", () => play(!state.playing));
  control("exaggeration").addEventListener("change", (event) => {
    change(framing(Number(event.target.value)));
  });
  offerExaggerations();
  offerSpeeds();
  new ResizeObserver(paint).observe(canvas);
  paint();
})();
