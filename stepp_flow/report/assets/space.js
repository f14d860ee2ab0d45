// The social space: one group and wave at a time on a screen, every wave on paper. Users' text is only ever set as text.
for (const figure of document.querySelectorAll("figure.space")) {
  const { style: { colors, ink, muted, fonts }, groups } = JSON.parse(figure.querySelector("script").textContent);
  let scene = groups[0], everyone = [];
  const control = (name) => figure.querySelector(`[name="${name}"]`);
  const holder = figure.querySelector(".drawing");
  const tooltip = figure.querySelector(".tooltip");
  const flat = scene.dimensions === 1;
  const MARGIN = 18, LINE = 18, MOST_LEGEND_ENTRIES = 16, MOST_TO_ANIMATE = 400, GLIDE_MS = 350, PLAY_MS = 1300;
  let wave = 0, hovered = -1, spots = [], frame = 0, playing = 0, drawnWidth = 0;

  const element = (parent, tag, attributes, text = "") => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text.replace(/[\u0000-\u001f]/g, " ");
    parent?.append(node);
    return node;
  };
  const xy = ([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`;
  const percent = (share) => `${Math.round(100 * share)}%`;
  const shorter = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

  // A circle, then polygons of about its area: [corners, turn, reach, reach of every second corner].
  const SHAPES = [null, [4, 0.5, 1.25], [3, 0, 1.45], [4, 0, 1.3], [3, 0.5, 1.45], [10, 0, 1.6, 0.7]];
  function marker([x, y], r, level) {
    const shape = SHAPES[Math.max(level, 0) % SHAPES.length];
    if (!shape) return `M${xy([x - r, y])}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0z`;
    const [corners, turn, outer, inner = outer] = shape;
    const points = Array.from({ length: corners }, (_, k) => {
      const angle = (2 * Math.PI * (k + turn)) / corners, reach = r * (k % 2 ? inner : outer);
      return xy([x + reach * Math.sin(angle), y - reach * Math.cos(angle)]);
    });
    return `M${points.join("L")}z`;
  }
  const paint = (level) => (level < 0 ? { fill: "#fff", stroke: muted } : { fill: colors[level % colors.length], stroke: "#fff" });

  // One scale for both axes and every wave, so that distances and movements can be compared by eye.
  function projection(width, tallest) {
    const across = +control("across").value, up = +control("up").value;
    const [left, right] = scene.extent[across], [bottom, top] = flat ? [0, 0] : scene.extent[up];
    const scale = Math.min((width - 2 * MARGIN) / (right - left || 1), flat ? Infinity : (tallest - 2 * MARGIN) / (top - bottom || 1));
    const height = flat ? tallest * 0.7 : Math.max((top - bottom) * scale + 2 * MARGIN, 160);
    const place = (position, actor) => position && [
      width / 2 + (position[across] - (left + right) / 2) * scale,
      LINE + (flat ? MARGIN + ((height - 2 * MARGIN) * (actor + 0.5)) / everyone.length : height / 2 - (position[up] - (bottom + top) / 2) * scale),
    ];
    return { place, scale, height: height + LINE };
  }

  const covariate = () => scene.covariates[+control("covariate").value];
  const levelOf = (at, actor) => covariate()?.level[at][actor] ?? 0;
  const pairs = (at) => scene.ties?.[at] ?? [];

  function nearestWave(at, actor) {
    const before = scene.position.findLastIndex((positions, other) => other < at && positions[actor]);
    return before >= 0 ? before : scene.position.findIndex((positions) => positions[actor]);
  }

  function drawLegend(svg, at, points, width, top) {
    if (!covariate()) return top;
    const counts = new Map(covariate().labels.map((_, level) => [level, 0]));
    for (const actor of everyone) if (points[actor]) counts.set(levelOf(at, actor), (counts.get(levelOf(at, actor)) ?? 0) + 1);
    const heading = `${shorter(covariate().name, 24)}:`;
    let x = 10 + 8 * heading.length + 12, y = top + 12;
    element(svg, "text", { x: 10, y, "font-weight": 600 }, heading);
    for (const [level, count] of [...counts].slice(0, MOST_LEGEND_ENTRIES)) {
      const text = `${shorter(covariate().labels[level] ?? "missing", 24)} (${count})`, length = 28 + 7 * text.length;
      if (x + length > width + 10) [x, y] = [10, y + LINE];
      element(svg, "path", { d: marker([x + 6, y - 4], 5, level), ...paint(level) });
      element(svg, "text", { x: x + 16, y }, text);
      x += length;
    }
    if (counts.size > MOST_LEGEND_ENTRIES) element(svg, "text", { x: 10, y: (y += LINE) }, `and ${counts.size - MOST_LEGEND_ENTRIES} more levels`);
    return y + 10;
  }

  function drawScaleBar(svg, scale, width) {
    const most = width / 6 / scale, power = 10 ** Math.floor(Math.log10(most));
    const distance = [5, 2, 1].map((step) => step * power).find((length) => length <= most) ?? power;
    const start = width - 10 - distance * scale;
    element(svg, "path", { d: `M${start} 9v4H${width - 10}v-4`, fill: "none", stroke: muted });
    element(svg, "text", { x: start - 6, y: 16, "text-anchor": "end", fill: muted }, `distance ${+distance.toPrecision(1)}`);
  }

  function drawing(at, width, tallest, focus, positions = scene.position[at]) {
    const { place, scale, height } = projection(width, tallest);
    const points = positions.map(place), present = everyone.filter((actor) => points[actor]);
    const base = Math.max(1.8, Math.min(6, width / 75, (0.09 * width) / Math.sqrt(everyone.length)));
    const radius = (actor) => base * Math.min(3, Math.max(0.45, Math.sqrt((scene.mass?.[at][actor] ?? 1) / (scene.mean_mass ?? 1))));
    const lines = (ties) => ties.map(([from, to]) => `M${xy(points[from])}L${xy(points[to])}`).join("");
    const svg = element(null, "svg", { width, role: "img", "font-family": fonts, "font-size": 12, fill: ink });
    svg.setAttribute("aria-label", `The social space at wave ${scene.waves[at]}`);
    const paper = element(svg, "rect", { width, fill: "#fff" });

    if (scene.sd) {
      for (const actor of control("uncertainty").checked ? present : present.filter((one) => one === focus)) {
        const d = marker(points[actor], (scene.sd[at][actor] ?? 0) * scale, 0), color = paint(levelOf(at, actor));
        element(svg, "path", { class: "halo", d, fill: color.fill, "fill-opacity": 0.08, stroke: muted, "stroke-opacity": 0.25 });
      }
    }
    if (control("ties").checked && scene.ties) {
      const opacity = Math.max(0.08, Math.min(0.45, 7 / Math.sqrt(pairs(at).length + 1)));
      element(svg, "path", { class: "ties", d: lines(pairs(at)), fill: "none", stroke: muted, "stroke-opacity": opacity });
      element(svg, "path", { d: lines(pairs(at).filter((tie) => tie.includes(focus))), fill: "none", stroke: ink, "stroke-width": 1.6 });
    }
    if (points[focus]) {
      const trail = scene.position.slice(0, at).map((earlier) => place(earlier[focus], focus)).filter(Boolean);
      element(svg, "path", { d: `M${[...trail, points[focus]].map(xy).join("L")}`, fill: "none", stroke: ink, "stroke-dasharray": "2 3" });
      element(svg, "path", { d: trail.map((point) => marker(point, 2, 0)).join("") });
      element(svg, "path", { class: "focus", d: marker(points[focus], radius(focus) + 5, 0), fill: "none", stroke: ink, "stroke-width": 1.5 });
    }
    // Someone who is absent is marked where they were last seen, or else where they will first be.
    const seen = focus >= 0 && !points[focus] ? nearestWave(at, focus) : -1;
    if (seen >= 0) {
      const [x, y] = place(scene.position[seen][focus], focus), side = x > width / 2 ? -1 : 1;
      element(svg, "path", { class: "absent", d: marker([x, y], base + 5, 0), fill: "none", stroke: ink, "stroke-dasharray": "3 3" });
      element(svg, "text", { x: x + side * (base + 9), y: y + 4, "text-anchor": side < 0 ? "end" : "start", fill: muted }, "absent");
    }
    for (const actor of present.sort((one, other) => (one === focus) - (other === focus) || radius(other) - radius(one))) {
      const level = levelOf(at, actor);
      element(svg, "path", { class: "actor", d: marker(points[actor], radius(actor), level), "stroke-width": base / 6, ...paint(level) });
    }
    for (const actor of control("names").checked ? present : []) {
      const [x, y] = points[actor], side = x > width * 0.8 ? -1 : 1;
      const attributes = { x: x + side * (radius(actor) + 3), y: y + 3, "font-size": 10, "text-anchor": side < 0 ? "end" : "start" };
      element(svg, "text", attributes, shorter(scene.actors[actor], 24));
    }
    const group = scene.group ? `Group ${shorter(scene.group, Math.round(width / 30))}, w` : "W";
    element(svg, "text", { x: 10, y: 16, "font-weight": 600 }, `${group}ave ${shorter(scene.waves[at], 24)}`);
    if (!present.length) element(svg, "text", { x: width / 2, y: height / 2, "text-anchor": "middle", fill: muted }, "Nobody was here in this wave");
    drawScaleBar(svg, scale, width);
    let bottom = drawLegend(svg, at, points, width, height);
    if (scene.dimensions > 2) {
      const axes = [...new Set([+control("across").value, +control("up").value])];
      const share = percent(axes.reduce((sum, axis) => sum + scene.shares[axis], 0));
      element(svg, "text", { class: "share", x: 10, y: bottom + 8, fill: muted }, `This view holds ${share} of the variance in ${scene.dimensions} dimensions`);
      bottom += LINE;
    }
    for (const node of [svg, paper]) node.setAttribute("height", bottom);
    svg.setAttribute("viewBox", `0 0 ${width} ${bottom}`);
    return { svg, points };
  }

  function degrees([sent, received]) {
    if (received === undefined) return sent === 1 ? "1 tie" : `${sent} ties`;
    return `${sent === null ? "Did not respond" : `Names ${sent}`}, named by ${received}`;
  }

  function factsOf(actor) {
    const facts = [scene.actors[actor], ...scene.covariates.map((one) => `${one.name}: ${one.labels[one.level[wave][actor]] ?? "missing"}`)];
    if (scene.degrees) facts.push(degrees(scene.degrees[wave][actor]));
    if (scene.mass) facts.push(`Mass: ${scene.mass[wave][actor]}`);
    if (scene.sd) facts.push(`SD of position: ${scene.sd[wave][actor]}`);
    return facts;
  }

  // The actor who is followed is described below the drawing, where the text hides none of their friends.
  function aboutFollowed(actor) {
    if (actor < 0) return "";
    if (spots[actor]) {
      const friends = pairs(wave).filter((tie) => tie.includes(actor)).map(([one, other]) => scene.actors[one === actor ? other : one]);
      return [...factsOf(actor), ...(friends.length ? [`Tied to ${friends.join(", ")}`] : [])].join(" · ");
    }
    const seen = nearestWave(wave, actor);
    const ring = seen < 0 ? "" : ` The dashed ring is their place in wave ${scene.waves[seen]}.`;
    return `${scene.actors[actor]} is absent in wave ${scene.waves[wave]}.${ring}`;
  }

  function describePointed(actor) {
    tooltip.hidden = !spots[actor];
    if (tooltip.hidden) return;
    tooltip.replaceChildren(...factsOf(actor).map((fact) => Object.assign(document.createElement("div"), { textContent: fact })));
    const [x, y] = spots[actor];
    tooltip.style.left = "0";
    tooltip.style.left = `${Math.max(0, x > holder.clientWidth / 2 ? x - tooltip.offsetWidth - 16 : x + 16)}px`;
    tooltip.style.top = `${Math.max(0, y - tooltip.offsetHeight - 8)}px`;
  }

  function show(positions) {
    const followed = +control("actor").value, focus = hovered >= 0 ? hovered : followed;
    drawnWidth = holder.clientWidth;
    const { svg, points } = drawing(wave, drawnWidth || 800, 540, focus, positions);
    spots = points;
    holder.replaceChildren(svg);
    figure.querySelector("output").textContent = `Wave ${scene.waves[wave]}`;
    control("wave").setAttribute("aria-valuetext", scene.waves[wave]);
    describePointed(hovered === followed ? -1 : hovered);
    const status = figure.querySelector(".followed"), text = aboutFollowed(followed);
    if (status.textContent !== text) status.textContent = text;
  }

  function glideTo(next) {
    const before = scene.position[wave], start = performance.now();
    const still = everyone.length > MOST_TO_ANIMATE || matchMedia("(prefers-reduced-motion)").matches;
    wave = next;
    cancelAnimationFrame(frame);
    (function step() {
      const left = still ? 0 : Math.max(0, 1 - (performance.now() - start) / GLIDE_MS) ** 2;
      show(scene.position[wave].map((to, actor) => to && to.map((z, axis) => z + left * ((before[actor]?.[axis] ?? z) - z))));
      if (left) frame = requestAnimationFrame(step);
    })();
  }

  function pause() {
    clearInterval(playing);
    playing = 0;
    control("play").textContent = "Play";
  }

  // From this wave to the last, or from the first if this is the last.
  function play() {
    const last = scene.waves.length - 1;
    function advance() {
      control("wave").value = wave === last ? 0 : wave + 1;
      glideTo(+control("wave").value);
      if (wave === last) pause();
    }
    playing = setInterval(advance, PLAY_MS);
    control("play").textContent = "Pause";
    advance();
  }

  function point(event) {
    const box = holder.getBoundingClientRect();
    let nearest = -1, least = 22;
    spots.forEach((spot, actor) => {
      const distance = spot ? Math.hypot(spot[0] - event.clientX + box.left, spot[1] - event.clientY + box.top) : Infinity;
      if (distance < least) [nearest, least] = [actor, distance];
    });
    if (event.type === "pointerup") control("actor").value = nearest;
    else if (nearest === hovered) return;
    hovered = event.pointerType === "touch" ? -1 : nearest;
    show();
  }

  const fill = (name, texts) => control(name).append(...texts.map((text, index) => new Option(text, index)));
  function enter(group) {
    cancelAnimationFrame(frame);
    scene = groups[group];
    everyone = scene.actors.map((_, actor) => actor);
    hovered = -1;
    control("actor").length = 1;
    fill("actor", scene.actors);
  }

  const axes = scene.extent.map((_, axis) => `axis ${axis + 1}`);
  enter(0);
  fill("group", groups.map((one) => one.group));
  fill("covariate", scene.covariates.map((one) => one.name));
  fill("across", axes);
  fill("up", axes);
  control("up").value = flat ? 0 : 1;
  control("wave").max = scene.waves.length - 1;
  control("wave").value = 0;
  const useful = {
    group: groups.length > 1, covariate: scene.covariates.length > 1, across: axes.length > 2, up: axes.length > 2,
    ties: scene.ties, uncertainty: scene.sd, wave: scene.waves.length > 1,
  };
  for (const [name, wanted] of Object.entries(useful)) control(name).closest("label, .wave").hidden = !wanted;

  const drawSheets = () => figure.querySelector(".sheets").replaceChildren(...scene.waves.map((_, at) => drawing(at, 400, 330, -1).svg));
  figure.querySelector(".controls").addEventListener("input", ({ target }) => {
    if (target.name === "group") enter(+target.value);
    if (target.name !== "wave") return show();
    pause();
    glideTo(+target.value);
  });
  control("play").addEventListener("click", () => (playing ? pause() : play()));
  holder.addEventListener("pointermove", point);
  holder.addEventListener("pointerup", point);
  holder.addEventListener("pointerleave", () => { hovered = -1; show(); });
  new ResizeObserver(() => holder.clientWidth === drawnWidth || requestAnimationFrame(() => show())).observe(holder);
  addEventListener("beforeprint", drawSheets);
  matchMedia("print").addEventListener("change", drawSheets);
  show();
}
