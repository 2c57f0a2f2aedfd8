const chosen = (id) => document.getElementById(id).value;
const HOUR_MS = 3600e3;

// The inverse of `pack` in hours.py.
async function unpack([step, text]) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const reader = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(reader).arrayBuffer());
  const count = planes.length / 4;
  let total = 0;
  return Array.from({ length: count }, (_, at) => {
    const zigzag = [3, 2, 1, 0].reduce((bits, plane) => (bits << 8) | planes[plane * count + at], 0);
    total += (zigzag >>> 1) ^ -(zigzag & 1);
    return total * step;
  });
}

// Unpacking takes a moment, so only the latest request for a chart may draw it.
const requests = {};
async function drawHours(id, scenario, first, end, suffix = "") {
  const request = (requests[id] = {});
  const { data, layout, step_h } = study.hours.patterns[id];
  const { series } = study.hours.scenarios[scenario];
  const hours = Array.from({ length: Math.ceil((end - first) / step_h) }, (_, at) => first + at * step_h);
  const start = Date.parse(`${study.hours.start}Z`);
  const x = [...hours, end].map((hour) => new Date(start + hour * HOUR_MS).toISOString().slice(0, 16));
  const traces = data
    .filter((trace) => series[trace.series + suffix])
    .map(async ({ series: key, sign = 1, ...style }) => {
      const values = await unpack(series[key + suffix]);
      const y = hours.map((hour) => sign * values[hour / step_h]);
      return { ...style, x, y: [...y, y.at(-1)] };
    });
  const figure = { data: await Promise.all(traces), layout };
  if (requests[id] === request) await draw(id, figure);
}

function drawWeek() {
  const scenario = chosen("hours-scenario");
  const weeks = document.getElementById("hours-week");
  const first = Number(weeks.value);
  document.getElementById("hours-story").textContent = study.hours.scenarios[scenario].story;
  document.getElementById("hours-earlier").disabled = weeks.selectedIndex === 0;
  document.getElementById("hours-later").disabled = weeks.selectedIndex === weeks.length - 1;
  const ids = ["dispatch", "week-prices"].filter((id) => document.getElementById(id));
  return Promise.all(ids.map((id) => drawHours(id, scenario, first, Math.min(first + 168, study.hours.count))));
}

document.getElementById("hours").addEventListener("change", drawWeek);
for (const [id, move] of [["hours-earlier", -1], ["hours-later", 1]]) {
  document.getElementById(id).addEventListener("click", () => {
    document.getElementById("hours-week").selectedIndex += move;
    drawWeek();
  });
}
drawings.push(drawWeek());

function drawStore(kind) {
  const store = chosen(`${kind}-store`);
  const figures = study.stores[kind][store];
  const [level, value] = kind === "water" ? ["volume_hm3", chosen("water-unit")] : ["level_mmbtu", "value_per_mmbtu"];
  return Promise.all([
    draw(`${kind}-level`, figures[level]),
    draw(`${kind}-value`, figures[value]),
    kind === "water" && drawHours("water-flows", chosen("water-scenario"), 0, study.hours.count, ` ${store}`),
  ]);
}

for (const kind of Object.keys(study.stores).filter((kind) => study.stores[kind].length)) {
  document.getElementById(`${kind}-stores`).addEventListener("change", () => drawStore(kind));
  drawings.push(drawStore(kind));
}
Promise.all(drawings).then(() => document.body.classList.add("drawn"));
