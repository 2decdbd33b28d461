// Paints shaded boxes on a 2D canvas. WebGL is often off on remote desktops and build servers.
// A box is { centre, axes, half, look }: three axis vectors, and half its size along each.
const Boxes = (() => {
  "use strict";
  const add = (a, b, k = 1) => [a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]];
  const scale = (a, k) => [k * a[0], k * a[1], k * a[2]];
  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const norm = (a) => Math.sqrt(dot(a, a));
  const unit = (a) => scale(a, 1 / (norm(a) || 1));
  const cross = (a, b) => [
    a[1] * b[2] - a[2] * b[1],
    a[2] * b[0] - a[0] * b[2],
    a[0] * b[1] - a[1] * b[0],
  ];
  const pointIn = (box, signs) =>
    box.axes.reduce((point, axis, i) => add(point, axis, signs[i] * box.half[i]), box.centre);
  const SIGNS = [0, 1, 2, 3, 4, 5, 6, 7].map((n) => [1, 2, 4].map((bit) => (n & bit ? 1 : -1)));
  const corners = (box) => SIGNS.map((signs) => pointIn(box, signs));
  const span = (points, direction) => points.map((point) => dot(point, direction)).reduce(
    ([low, high], along) => [Math.min(low, along), Math.max(high, along)], [Infinity, -Infinity],
  );

  // Looks from the direction `back` at `target`; `zoom` is in pixels per metre at the target.
  function camera({ target, right, up, back, distance, zoom, width, height }) {
    const eye = add(target, back, distance);
    const project = (point) => {
      const offset = add(point, target, -1);
      const size = (zoom * distance) / Math.max(distance - dot(offset, back), 0.05 * distance);
      return [width / 2 + size * dot(offset, right), height / 2 - size * dot(offset, up)];
    };
    const light = unit(add(add(scale(back, 0.65), up, 0.7), right, -0.4));
    return { eye, project, light, zoom };
  }

  // Of the planes that could part two boxes, the best: its normal points from `a` to `b`.
  function separation(a, b) {
    const reach = (box, n) => box.axes.reduce((r, x, i) => r + Math.abs(dot(x, n)) * box.half[i], 0);
    const edges = [...a.axes, ...b.axes];
    const between = add(b.centre, a.centre, -1);
    let best = { gap: -Infinity, normal: between, offset: 0 };
    edges.forEach((first, index) => {
      for (const second of edges.slice(index + 1)) {
        const normal = cross(first, second);
        if (norm(normal) < 1e-6) continue;
        const n = scale(unit(normal), dot(normal, between) < 0 ? -1 : 1);
        const gap = dot(between, n) - reach(a, n) - reach(b, n);
        if (gap > best.gap) best = { gap, normal: n, offset: dot(a.centre, n) + reach(a, n) + gap / 2 };
      }
    });
    return best;
  }

  function backToFront(boxes, { eye, project }) {
    const items = boxes.map((box) => {
      const points = corners(box).map(project);
      const bound = (pick) => [0, 1].map((i) => pick(...points.map((point) => point[i])));
      const depth = norm(add(box.centre, eye, -1));
      return { box, low: bound(Math.min), high: bound(Math.max), depth, covers: [] };
    });
    items.sort((a, b) => b.depth - a.depth);
    items.forEach((a, index) => {
      for (const b of items.slice(index + 1)) {
        if ([0, 1].some((i) => a.high[i] < b.low[i] || b.high[i] < a.low[i])) continue;
        const { normal, offset } = separation(a.box, b.box);
        if (dot(eye, normal) > offset) b.covers.push(a);
        else a.covers.push(b);
      }
    });
    const ordered = [];
    const visit = (item) => {
      if (item.visited) return;
      item.visited = true;
      item.covers.forEach(visit);
      ordered.push(item.box);
    };
    items.forEach(visit);
    return ordered;
  }

  function paintFace(context, box, axis, side, view) {
    const [u, v] = [(axis + 1) % 3, (axis + 2) % 3];
    const at = (a, b) => pointIn(box, Object.assign([], { [axis]: side, [u]: a, [v]: b }));
    const normal = scale(unit(cross(box.axes[u], box.axes[v])), side);
    const toEye = unit(add(view.eye, at(0, 0), -1));
    if (dot(normal, toEye) <= 0) return;
    const trace = (...points) => {
      points.forEach((p, i) => context[i ? "lineTo" : "moveTo"](...view.project(at(...p))));
    };
    const shade = 0.42 + 0.58 * Math.max(0, 0.2 + 0.8 * dot(normal, view.light));
    const gloss = 30 * Math.max(0, dot(normal, unit(add(view.light, toEye)))) ** 14;
    const tint = (k) => `rgb(${box.look.color.map((c) => Math.round(c * shade * k + gloss))})`;
    const sheen = context.createLinearGradient(...view.project(at(-1, -1)), ...view.project(at(1, 1)));
    sheen.addColorStop(0, tint(1.08));
    sheen.addColorStop(1, tint(0.88));
    context.beginPath();
    trace([-1, -1], [1, -1], [1, 1], [-1, 1]);
    context.closePath();
    Object.assign(context, { fillStyle: sheen, strokeStyle: box.look.edge, lineWidth: 0.8 });
    context.fill();
    context.stroke();

    // A grid of cells or seams makes a face's slope and twist readable.
    context.beginPath();
    const cuts = (i) => {
      const count = Math.min(12, Math.round((2 * box.half[i]) / box.look.cell));
      return Array.from({ length: Math.max(0, count - 1) }, (_, n) => (2 * (n + 1)) / count - 1);
    };
    for (const a of cuts(u)) trace([a, -1], [a, 1]);
    for (const b of cuts(v)) trace([-1, b], [1, b]);
    Object.assign(context, { strokeStyle: box.look.grid, lineWidth: 0.6 });
    context.stroke();
  }

  function paint(context, boxes, view) {
    context.lineJoin = "round";
    for (const box of backToFront(boxes, view)) {
      for (const axis of [0, 1, 2]) {
        for (const side of [-1, 1]) paintFace(context, box, axis, side, view);
      }
    }
  }

  return { add, scale, dot, cross, norm, unit, corners, span, separation, camera, paint };
})();
