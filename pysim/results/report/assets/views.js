// Where the camera starts. Space has no "up", so the view is chosen to show the bodies well.
const Views = (() => {
  "use strict";
  const { add, scale, dot, cross, corners, span } = Boxes;
  const ASPECT = 1.55;

  // A view turns about the third of its three `frame` vectors.
  function basis({ frame: [x, y, z], azimuth, elevation }) {
    const level = add(scale(x, Math.cos(azimuth)), y, Math.sin(azimuth));
    const back = add(scale(level, Math.cos(elevation)), z, Math.sin(elevation));
    const right = cross(z, level);
    return { right, up: cross(back, right), back };
  }

  function hides(box, point, back) {
    let [enter, leave] = [0, Infinity];
    box.axes.forEach((axis, i) => {
      const [offset, rate] = [dot(add(box.centre, point, -1), axis), dot(back, axis)];
      const crossings = [(offset - box.half[i]) / rate, (offset + box.half[i]) / rate];
      enter = Math.max(enter, Math.min(...crossings));
      leave = Math.min(leave, Math.max(...crossings));
    });
    return enter < leave;
  }

  function best(boxes, anchor) {
    const cloud = boxes.flatMap(corners);
    const area = ({ axes, half }, back) => axes.reduce(
      (sum, axis, i) => sum + Math.abs(dot(axis, back)) * half[(i + 1) % 3] * half[(i + 2) % 3], 0,
    );
    // The fourth root lets a thin arm count beside a large panel. A body counts in full only
    // against the sky, and not at all behind another.
    const score = (view) => {
      const { right, up, back } = basis(view);
      const obstacles = [...boxes].sort((a, b) => area(b, back) - area(a, back)).slice(0, 8);
      const covered = (box, way) => obstacles.some((o) => o !== box && hides(o, box.centre, way));
      const seen = (box) => (covered(box, back) ? 0 : covered(box, scale(back, -1)) ? 0.4 : 1);
      const shown = boxes.reduce((sum, box) => sum + seen(box) * area(box, back) ** 0.25, 0);
      const [width, height] = [right, up].map((e) => span(cloud, e)).map(([low, high]) => high - low);
      return shown / Math.sqrt(Math.max(width / ASPECT, height));
    };
    const { axes } = boxes[anchor];
    const views = [0, 1, 2].flatMap((i) => [1, -1].flatMap((sign) => {
      const frame = [axes[(i + 1) % 3], scale(axes[(i + 2) % 3], sign), scale(axes[i], sign)];
      return [0, 1, 2, 3].flatMap((quarter) => [-0.55, 0.55].map(
        (turn) => ({ frame, azimuth: (quarter * Math.PI) / 2 + turn, elevation: 0.42 }),
      ));
    }));
    const scores = views.map(score);
    return views[Math.max(0, scores.indexOf(Math.max(...scores)))];
  }

  return { basis, best };
})();
