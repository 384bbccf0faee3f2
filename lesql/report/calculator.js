// Looks up a row of the data that calculator.py wrote. It works out no figure of its own.
(() => {
  const byId = (name) => document.getElementById(`calculator-${name}`);
  const analyses = JSON.parse(byId("data").textContent);
  const [LEFT, RIGHT, TOP, BOTTOM] = [50, 700, 10, 230];
  const chosen = new Map();
  let selects = [];

  function addSelect(parent, { label, options, usual = 0 }, onChange) {
    const select = document.createElement("select");
    select.setAttribute("aria-label", label);
    for (const text of options) select.add(new Option(text));
    const earlier = options.indexOf(chosen.get(label));
    select.selectedIndex = earlier < 0 ? usual : earlier;
    select.addEventListener("change", () => {
      chosen.set(label, options[select.selectedIndex]);
      onChange();
    });
    parent.appendChild(document.createElement("label")).append(label, select);
    return select;
  }

  function draw(tag, attributes, text = "") {
    const shape = document.createElementNS(byId("curve").namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
    byId("curve").append(shape);
  }

  function drawCurves(ages, alive, reference) {
    const [first, last] = [ages[0], ages.at(-1)];
    const x = (age) => LEFT + ((RIGHT - LEFT) * (age - first)) / (last - first);
    const y = (inThousand) => BOTTOM - ((BOTTOM - TOP) * inThousand) / 1000;
    for (let share = 0; share <= 1000; share += 250) {
      draw("line", { x1: LEFT, x2: RIGHT, y1: y(share), y2: y(share) });
      draw("text", { x: LEFT - 6, y: y(share) + 4, "text-anchor": "end" }, `${share / 10}%`);
    }
    for (let age = Math.ceil(first / 10) * 10; age <= last; age += 10) {
      draw("text", { x: x(age), y: BOTTOM + 18, "text-anchor": "middle" }, age);
    }
    draw("text", { x: (LEFT + RIGHT) / 2, y: BOTTOM + 36, "text-anchor": "middle" }, "Age");
    const lines = [["Patients", alive], ["Reference", reference]];
    lines.filter(([, values]) => !values.includes(null)).forEach(([name, values], place) => {
      const points = values.map((value, index) => `${x(ages[index])},${y(value)}`).join(" ");
      const height = TOP + 18 * (place + 1);
      draw("polyline", { points, class: name.toLowerCase() });
      draw("path", { d: `M${RIGHT - 110} ${height - 4}h30`, class: name.toLowerCase() });
      draw("text", { x: RIGHT - 72, y: height }, name);
    });
  }

  function whyNone(analysis) {
    const advice = analysis.isCut
      ? "This analysis has so many rows that only one covariate can be chosen at a time."
      : "Nobody may have these levels, or too few to show. Try a level of only one covariate, or of each.";
    return `There is no figure for this choice. ${advice}`;
  }

  function show() {
    const analysis = analyses[analysisSelect.selectedIndex];
    const row = analysis.rows[selects.map((select) => select.selectedIndex).join(" ")];
    const [years = "-", reference = "-", lost = "-", note, ages = [], ...curves] =
      (row ?? []).map((place) => analysis.pool[place]);
    byId("years").textContent = years;
    byId("reference").textContent = reference;
    byId("lost").textContent = lost;
    const hasCurve = ages.length > 1 && years !== "*";
    const notes = row ? [note && `Note: ${note}.`, !hasCurve && "No survival curve can be shown."] : [whyNone(analysis)];
    byId("note").textContent = notes.filter(Boolean).join(" ");
    byId("curve").replaceChildren();
    byId("curve").style.display = hasCurve ? "" : "none";
    if (hasCurve) drawCurves(ages, ...curves);
  }

  function showFields() {
    byId("fields").replaceChildren();
    const { fields } = analyses[analysisSelect.selectedIndex];
    selects = fields.map((field) => addSelect(byId("fields"), field, show));
    show();
  }

  const names = { label: "Analysis", options: analyses.map((analysis) => analysis.name) };
  const analysisSelect = addSelect(byId("analysis"), names, showFields);
  showFields();
  for (const part of document.querySelectorAll(".scripted")) part.hidden = false;
})();
