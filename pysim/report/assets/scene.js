// Plays back the poses that the FMU published. Nothing here knows how the bodies are joined.
(() => {
  "use strict";
  const { add, scale, dot, cross, norm, unit, corners } = Boxes;
  const data = JSON.parse(document.getElementById("scene-data").textContent);
  const poses = new Float32Array(Uint8Array.from(atob(data.poses), (c) => c.charCodeAt(0)).buffer);
  const { time, sizes } = data;
  const [start, end] = [time[0], time.at(-1)];
  const control = (id) => document.getElementById(id);
  const canvas = document.querySelector("#scene canvas");
  const context = canvas.getContext("2d");
  const ORIGIN = [0, 0, 0];

  // The bulkiest body is the one that the others are said to flex against.
  const volumes = sizes.map(([x, y, z]) => x * y * z);
  const anchor = volumes.indexOf(Math.max(...volumes));

  function lookOf(size, index) {
    const [thin, middle, long] = [...size].sort((a, b) => a - b);
    if (thin < 0.06 * middle) {
      return { color: [44, 88, 205], edge: "#b9d2ffcc", grid: "#b9d2ff55", cell: long / 5 };
    }
    const color = index === anchor ? [232, 178, 74] : [222, 229, 240];
    const cell = volumes[index] > 0.005 * volumes[anchor] && middle > 0.3 * long ? long / 4 : Infinity;
    return { color, edge: "#ffffff55", grid: "#0000001c", cell };
  }
  const looks = sizes.map(lookOf);

  function boxesInFrame(frame) {
    return sizes.map((size, body) => {
      const p = poses.subarray(12 * (frame * sizes.length + body));
      const axes = [3, 4, 5].map((column) => [p[column], p[column + 3], p[column + 6]]);
      return { centre: [p[0], p[1], p[2]], axes, half: scale(size, 0.5), look: looks[body] };
    });
  }

  function blend(from, to, share) {
    const mix = (a, b) => add(a, add(b, a, -1), share);
    const axes = from.axes.map((axis, i) => mix(axis, to.axes[i]));
    return { ...to, centre: mix(from.centre, to.centre), axes };
  }

  function relativeTo(base, box) {
    const turn = (vector) => base.axes.map((axis) => dot(axis, vector));
    return { ...box, centre: turn(add(box.centre, base.centre, -1)), axes: box.axes.map(turn) };
  }

  function placedOn(base, box) {
    const turn = (vector) => base.axes.reduce((sum, axis, i) => add(sum, axis, vector[i]), ORIGIN);
    return { ...box, centre: add(base.centre, turn(box.centre)), axes: box.axes.map(turn) };
  }

  const shapeOf = (boxes) => boxes.map((box) => relativeTo(boxes[anchor], box));
  const firstShape = shapeOf(boxesInFrame(0));

  // Every point's displacement from the first frame is scaled, as in a finite-element viewer:
  // points that touch keep touching, whatever the joints are.
  function boxesAt(moment, exaggeration) {
    const next = Math.max(0, time.findIndex((t) => t >= moment));
    const previous = Math.max(0, next - 1);
    const share = next ? (moment - time[previous]) / (time[next] - time[previous]) : 0;
    const [before, after] = [boxesInFrame(previous), boxesInFrame(next)];
    const base = blend(before[anchor], after[anchor], share);
    const [x, z] = [unit(base.axes[0]), unit(cross(base.axes[0], base.axes[1]))];
    base.axes = [x, cross(z, x), z];
    const [shapeBefore, shapeAfter] = [shapeOf(before), shapeOf(after)];
    return firstShape.map((first, body) => {
      const now = blend(shapeBefore[body], shapeAfter[body], share);
      return placedOn(base, blend(first, now, exaggeration));
    });
  }

  // Up to 150 frames, at an irregular spacing that no vibration can hide behind.
  const surveyed = time.length <= 150
    ? time.map((_, frame) => frame)
    : Array.from({ length: 150 }, (_, n) => Math.floor(((n * 0.6180339887) % 1) * time.length));
  const survey = surveyed.map(boxesInFrame);
  const cloud = survey.flatMap((boxes) => boxes.flatMap(corners));
  const spanAlong = (direction) => cloud.reduce(
    ([low, high], point) => [Math.min(low, dot(point, direction)), Math.max(high, dot(point, direction))],
    [Infinity, -Infinity],
  );
  const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
  const INERTIAL_AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
  const middle = INERTIAL_AXES.map(spanAlong).map(([low, high]) => (low + high) / 2);
  const radius = largest(cloud.map((point) => norm(add(point, middle, -1)))) || 1;

  function offerExaggerations() {
    const turns = survey.flatMap((boxes) => shapeOf(boxes).flatMap(
      (box, body) => box.axes.map((axis, i) => norm(add(axis, firstShape[body].axes[i], -1))),
    ));
    // Beyond about 0.7 rad a scaled rotation stretches a body visibly; below 1e-6 it is rounding.
    const turn = largest(turns);
    const factors = [2, 5, 10, 20, 50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4]
      .filter((factor) => turn > 1e-6 && factor * turn < 0.7)
      .slice(-5);
    for (const factor of [1, ...factors]) control("exaggeration").add(new Option(`×${factor}`, factor));
    control("exaggeration-field").hidden = factors.length === 0;
  }

  function offerSpeeds() {
    const speeds = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1e3, 1e4];
    const usual = speeds.findLast((speed) => (end - start) / speed >= 12) ?? speeds[0];
    for (const speed of speeds.filter((s) => s === 1 || (s >= usual / 10 && s <= usual * 5))) {
      control("speed").add(new Option(`×${speed}`, speed, false, speed === usual));
    }
  }

  function basis({ azimuth, elevation }) {
    const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
    const level = [Math.cos(azimuth), Math.sin(azimuth), 0];
    const back = add(scale(level, Math.cos(elevation)), [0, 0, 1], Math.sin(elevation));
    return { right, up: cross(back, right), back };
  }

  // Start from the side that shows most of every body, with the fewest hidden behind another.
  function bestAngles() {
    const boxes = boxesInFrame(0);
    const score = (angles) => {
      const { right, up, back } = basis(angles);
      const apart = (a, b) => Math.hypot(...[right, up].map((e) => dot(add(a.centre, b.centre, -1), e)));
      const area = (box) => box.axes.reduce(
        (sum, axis, i) => sum + Math.abs(dot(axis, back)) * box.half[(i + 1) % 3] * box.half[(i + 2) % 3], 0,
      );
      const spread = boxes.reduce((sum, box) => sum + Math.sqrt(apart(box, boxes[anchor])), 1e-9);
      const [width, height] = [right, up].map(spanAlong).map(([low, high]) => high - low);
      const shown = boxes.reduce((sum, box) => sum + Math.sqrt(area(box)), 0);
      return (spread ** 2 * Math.sqrt(shown)) / Math.max(width / 1.5, height);
    };
    const candidates = [0.3, 0.6, 0.9, -0.3].flatMap((elevation) =>
      Array.from({ length: 16 }, (_, n) => ({ azimuth: 0.2 + (n * Math.PI) / 8, elevation })));
    const scores = candidates.map(score);
    return candidates[Math.max(0, scores.indexOf(Math.max(...scores)))];
  }

  const home = { ...bestAngles(), zoom: 1 };
  const homeBasis = basis(home);
  const homeSpans = Object.values(homeBasis).map(spanAlong);
  const target = Object.values(homeBasis).reduce(
    (sum, axis, i) => add(sum, axis, (homeSpans[i][0] + homeSpans[i][1]) / 2), ORIGIN,
  );
  const state = { ...home, moment: start, playing: false, request: 0 };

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
    const [across, upright] = homeSpans.map(([low, high]) => high - low || 1);
    const zoom = 0.84 * state.zoom * Math.min(width / across, height / upright);
    const view = Boxes.camera({ ...basis(state), target, distance: 6 * radius, zoom, width, height });
    const exaggeration = Number(control("exaggeration").value);
    Boxes.paint(context, boxesAt(state.moment, exaggeration), view);
    paintAxes(basis(state), height);
    control("seek").value = state.moment;
    control("clock").value = `${state.moment.toFixed(end - start < 20 ? 2 : 1)} s`;
    document.querySelector(".scale-note").textContent =
      exaggeration > 1 ? `flexing exaggerated ×${exaggeration}` : "";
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
  control("exaggeration").addEventListener("change", paint);
  offerExaggerations();
  offerSpeeds();
  new ResizeObserver(paint).observe(canvas);
  paint();
})();
