function drawStore(kind) {
  const chosen = (name) => document.getElementById(`${kind}-${name}`).value;
  const figures = study.stores[kind][chosen("store")];
  const [level, value] = kind === "water" ? ["volume_hm3", chosen("unit")] : ["level_mmbtu", "value_per_mmbtu"];
  return Promise.all([draw(`${kind}-level`, figures[level]), draw(`${kind}-value`, figures[value])]);
}

for (const kind of Object.keys(study.stores).filter((kind) => study.stores[kind].length)) {
  document.getElementById(`${kind}-stores`).addEventListener("change", () => drawStore(kind));
  drawings.push(drawStore(kind));
}
Promise.all(drawings).then(() => document.body.classList.add("drawn"));
