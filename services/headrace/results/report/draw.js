"use strict";

const study = JSON.parse(document.getElementById("study").textContent);
const axis = { tickangle: 0, gridcolor: "#e6ebef", linecolor: "#c9d2da", zeroline: false, automargin: true };

function draw(id, figure) {
  const place = document.getElementById(id);
  const { xaxis, yaxis, ...rest } = figure.layout;
  if (rest.height) place.style.height = `${rest.height}px`;
  const layout = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#44525f" },
    margin: { l: 8, r: 8, t: 8, b: 8 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    // On a touch screen a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    ...rest,
    xaxis: { ...axis, showgrid: false, ...xaxis },
    yaxis: { ...axis, hoverformat: ",.6~r", separatethousands: true, ...yaxis, title: { ...yaxis.title, standoff: 10 } },
  };
  return Plotly.react(place, figure.data, layout, { responsive: true, displayModeBar: false });
}

const drawings = Object.entries(study.figures)
  .filter(([, figure]) => figure)
  .map(([id, figure]) => draw(id, figure));
