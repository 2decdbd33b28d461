// Draws each panel with Plotly. Legends and titles are page text, so names in them stay text.
(() => {
  "use strict";
  const data = JSON.parse(document.getElementById("plot-data").textContent);
  const arrays = data.arrays.map(
    (text) => new Float64Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer),
  );
  const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#526077" };
  const MODES = { points: "markers", marked: "lines+markers" };

  function element(parent, tag, className, text = "") {
    const child = Object.assign(document.createElement(tag), { className, textContent: text });
    return parent.appendChild(child);
  }

  function bandTraces(curve) {
    const [x, low, high] = curve.band.map((index) => arrays[index]);
    const edge = { x, mode: "lines", line: { width: 0.7, color: `${curve.color}66` } };
    const hover = (sign) => ({ hovertemplate: `${sign}3σ: %{y:.6g}<extra></extra>` });
    return [
      { ...edge, ...hover("−"), y: low },
      { ...edge, ...hover("+"), y: high, fill: "tonexty", fillcolor: `${curve.color}22` },
    ].map((trace) => ({ ...trace, meta: { label: curve.label, band: true } }));
  }

  function curveTrace(curve, alone) {
    const { color, style } = curve;
    const trace = { x: arrays[curve.x], y: arrays[curve.y], name: curve.hoverLabel };
    trace.meta = { label: curve.label, band: false };
    if (style === "bars") {
      const opacity = alone ? 0.85 : 0.6;
      return { ...trace, type: "bar", width: curve.barWidth, marker: { color, opacity } };
    }
    return {
      ...trace,
      mode: trace.x.length === 1 ? "markers" : (MODES[style] ?? "lines"),
      marker: { color, size: curve.few ? 7 : 3.2, opacity: curve.few ? 1 : 0.7 },
      line: {
        color,
        width: 1.6,
        dash: style === "dashed" ? "6px,4px" : "solid",
        shape: style === "steps" ? "hv" : "linear",
      },
    };
  }

  function guideShape({ axis, value, color }) {
    const [along, across] = axis === "x" ? ["y", "x"] : ["x", "y"];
    return {
      type: "line",
      line: { color, width: 1.1, dash: "5px,4px" },
      [`${along}ref`]: "paper",
      [`${along}0`]: 0,
      [`${along}1`]: 1,
      [`${across}0`]: value,
      [`${across}1`]: value,
    };
  }

  function axisLayout(text, logarithmic) {
    return {
      title: text ? { text, standoff: 8, font: FONT } : {},
      type: logarithmic ? "log" : "linear",
      gridcolor: "#edf1f6",
      zerolinecolor: "#d5dce7",
      linecolor: "#b6c0d0",
      exponentformat: "power",
      minexponent: 4,
      minorloglabels: "complete",
      hoverformat: ".6g",
      automargin: true,
    };
  }

  function layoutOf(panel) {
    const empty = panel.curves.every((curve) => arrays[curve.x].length === 0);
    const range = panel.yRange ? { range: [...panel.yRange] } : {};
    return {
      font: FONT,
      margin: { l: 82, r: 12, t: 6, b: panel.xlabel ? 46 : 22 },
      xaxis: {
        ...axisLayout(panel.xlabel, panel.logX),
        ...(panel.logX ? { nticks: 6 } : {}), // or a label for each digit crowds its neighbours
        zeroline: false,
        showline: true,
        autorangeoptions: { minallowed: panel.xRange?.[0], maxallowed: panel.xRange?.[1] },
      },
      yaxis: { ...axisLayout(panel.ylabel, panel.logY), ...range },
      shapes: panel.guides.map(guideShape),
      annotations: empty
        ? [{ text: "no data", xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false }]
        : [],
      showlegend: false,
      barmode: "overlay",
      hovermode: panel.sharesX ? "x unified" : "closest",
      hoverlabel: { font: FONT, namelength: -1, bgcolor: "#fff", bordercolor: "#d5dce7" },
    };
  }

  function legendEntry(head, tag, label, style, color) {
    const entry = element(head, tag, "entry");
    element(entry, "i", style).style.setProperty("--color", color);
    entry.append(label);
    return entry;
  }

  // Hiding applies to the whole plot, because panels with equal legends show only the first.
  function addLegend(head, panel, toggle) {
    const seen = new Set([""]);
    const isNew = ({ label }) => !seen.has(label) && seen.add(label);
    const switchable = (key, ...looks) => {
      const entry = legendEntry(head, "button", ...looks);
      entry.dataset.key = key;
      entry.setAttribute("aria-pressed", "true");
      entry.addEventListener("click", () => toggle(key));
    };
    for (const { label, style, color } of panel.curves.filter(isNew)) {
      switchable(`curve ${label}`, label, style, color);
    }
    const banded = panel.curves.find((curve) => curve.band);
    if (banded) switchable("band", data.bandLabel, "band", banded.color);
    for (const { label, color } of panel.guides.filter(isNew)) {
      legendEntry(head, "span", label, "dashed", color);
    }
  }

  function toggler(section) {
    const hidden = new Set();
    return (key) => {
      if (!hidden.delete(key)) hidden.add(key);
      for (const entry of section.querySelectorAll("button.entry")) {
        entry.setAttribute("aria-pressed", String(!hidden.has(entry.dataset.key)));
      }
      for (const chart of section.querySelectorAll(".js-plotly-plot")) {
        const visible = chart.data.map(
          ({ meta }) => !hidden.has(`curve ${meta.label}`) && !(meta.band && hidden.has("band")),
        );
        if (visible.length) Plotly.restyle(chart, { visible });
      }
    };
  }

  function shareZoom(chart, group) {
    group.push(chart);
    chart.on("plotly_relayout", (change) => {
      const moved = Object.keys(change).some((key) => key.startsWith("xaxis."));
      if (!moved) return;
      const { autorange, range } = chart.layout.xaxis;
      // Unlike relayout, update raises no event that would come straight back here.
      for (const other of group.filter((each) => each !== chart)) {
        const zoom = autorange ? { "xaxis.autorange": true } : { "xaxis.range": [...range] };
        Plotly.update(other, {}, zoom);
      }
    });
  }

  async function draw(chart, panel, filename, group) {
    const traces = [
      ...panel.curves.filter((curve) => curve.band).flatMap(bandTraces),
      ...panel.curves.map((curve) => curveTrace(curve, panel.curves.length === 1)),
    ];
    await Plotly.newPlot(chart, traces, layoutOf(panel), {
      responsive: true,
      displaylogo: false,
      showTips: false,
      modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
      toImageButtonOptions: { filename, scale: 2 },
    });
    if (panel.sharesX) shareZoom(chart, group);
  }

  // Lay the whole page out first, so that nothing jumps while the charts are filled in.
  const jobs = data.plots.flatMap(({ id, panels }) => {
    const section = document.getElementById(id);
    const toggle = toggler(section);
    const groups = { true: [], false: [] };
    return panels.map((panel, index) => {
      const cell = element(section.querySelector(".panels"), "div", "panel");
      const head = element(cell, "div", "panel-head");
      if (panel.title) element(head, "h3", "", panel.title);
      if (panel.note && !panels[index - 1]?.note) element(head, "span", "note", panel.note);
      if (!panel.repeatsLegend) addLegend(head, panel, toggle);
      const chart = element(cell, "div", panel.xlabel ? "chart labelled" : "chart");
      return () => draw(chart, panel, id, groups[panel.logX]);
    });
  });

  (async () => {
    for (const job of jobs) {
      await job().catch(reportError);
      await new Promise((resume) => setTimeout(resume));
    }
    document.body.dataset.plots = "drawn";
  })();
})();
