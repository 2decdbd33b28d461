// The poses that the FMU published, at any moment. Nothing here knows how the bodies are joined.
const Motion = (() => {
  "use strict";
  const { add, scale, dot, cross, norm, unit, separation } = Boxes;
  const data = JSON.parse(document.getElementById("scene-data").textContent);
  const poses = new Float32Array(Uint8Array.from(atob(data.poses), (c) => c.charCodeAt(0)).buffer);
  const { names, time, sizes } = data;
  const ORIGIN = [0, 0, 0];
  const FACTORS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4];

  // The bulkiest body is the one that the others are said to flex against.
  const volumes = sizes.map(([x, y, z]) => x * y * z);
  const anchor = volumes.indexOf(Math.max(...volumes));

  function lookOf(size, index) {
    const [thin, middle, long] = [...size].sort((a, b) => a - b);
    if (thin < 0.06 * middle) {
      return { color: [48, 96, 220], edge: "#b9d2ffcc", grid: "#b9d2ff55", cell: long / 5 };
    }
    const color = index === anchor ? [226, 174, 82] : [222, 229, 240];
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
      return placedOn(base, blend(first, now, Math.min(exaggeration, partOf[body].most)));
    });
  }

  // Up to 150 frames, at an irregular spacing that no vibration can hide behind.
  const surveyed = time.length <= 150
    ? time.map((_, frame) => frame)
    : Array.from({ length: 150 }, (_, n) => Math.floor(((n * 0.6180339887) % 1) * time.length));
  const survey = surveyed.map(boxesInFrame);

  // Beyond about 0.8 rad a scaled rotation stretches a body visibly; below 1e-6 it is rounding.
  function greatestFactor(bodies, shapes) {
    const turnOf = (shape) => Math.max(...bodies.flatMap(
      (body) => shape[body].axes.map((axis, i) => norm(add(axis, firstShape[body].axes[i], -1))),
    ));
    const turn = Math.max(...shapes.map(turnOf));
    return FACTORS.findLast((factor) => turn > 1e-6 && factor * turn < 0.8) ?? 1;
  }

  // A stiff panel may bend a hundred times less than an arm, so each part has a limit of its
  // own. Bodies that touch or belong to one component share it, and so stay together.
  function findParts() {
    const component = (body) => names[body].split(".")[0];
    const contact = 0.02 * norm(sizes[anchor]);
    const linked = (a, b) =>
      component(a) === component(b) || separation(firstShape[a], firstShape[b]).gap < contact;
    const left = new Set(names.keys());
    left.delete(anchor);
    const shapes = survey.map(shapeOf);
    const found = [];
    for (const seed of left) {
      const bodies = [seed];
      left.delete(seed);
      for (const body of bodies) {
        for (const other of left) if (linked(body, other) && left.delete(other)) bodies.push(other);
      }
      const label = [...new Set(bodies.map(component))].slice(0, 4).join(", ");
      found.push({ bodies, label, most: greatestFactor(bodies, shapes) });
    }
    return found;
  }
  const parts = findParts();
  const partOf = names.map((_, body) => parts.find((p) => p.bodies.includes(body)) ?? { most: 1 });
  const factors = FACTORS.filter((f) => f === 1 || parts.some((part) => part.most >= f));
  const moments = surveyed.map((frame) => time[frame]);

  return { time, moments, anchor, parts, factors, boxesAt };
})();
