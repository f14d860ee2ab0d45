"use strict";

// Saving tables and figures, and opening what is folded: on request, by a link, and to print.
{
  const downloads = JSON.parse(document.getElementById("downloads").textContent);
  const types = { csv: "text/csv", tex: "application/x-tex", svg: "image/svg+xml", png: "image/png", docx: "application/octet-stream" };

  // A saved figure takes its caution along, written below the drawing.
  function standalone(figure) {
    const svg = figure.querySelector(".drawing svg").cloneNode(true);
    const { width, height } = svg.viewBox.baseVal;
    const caution = figure.querySelector(".caution")?.textContent.replace(/[\u0000-\u001f]/g, " ") ?? "";
    const most = Math.floor(width / 5.2);
    const lines = caution.match(new RegExp(`\\S.{0,${most}}(?=\\s|$)|\\S{1,${most}}`, "gu")) ?? [];
    lines.forEach((line, index) => {
      const text = document.createElementNS(svg.namespaceURI, "text");
      const attributes = { x: 6, y: height + 12 * (index + 1), fill: "#8a4b00", "font-size": 9, "font-family": "sans-serif" };
      for (const [key, value] of Object.entries(attributes)) text.setAttribute(key, value);
      text.textContent = line;
      svg.append(text);
    });
    if (lines.length) {
      const taller = height + 12 * lines.length + 6;
      svg.setAttribute("height", svg.getAttribute("height").replace(/[\d.]+/, taller));
      svg.setAttribute("viewBox", `0 0 ${width} ${taller}`);
    }
    return new XMLSerializer().serializeToString(svg);
  }

  // At about 300 dots per inch, as journals ask.
  async function asPng(svg) {
    const image = new Image();
    image.src = `data:${types.svg};charset=utf-8,${encodeURIComponent(svg)}`;
    await image.decode();
    const scale = 300 / 96;
    const canvas = Object.assign(document.createElement("canvas"), { width: scale * image.width, height: scale * image.height });
    const context = canvas.getContext("2d");
    context.fillStyle = "#fff";
    context.fillRect(0, 0, canvas.width, canvas.height);
    context.drawImage(image, 0, 0, canvas.width, canvas.height);
    return new Promise((done) => canvas.toBlob(done, types.png));
  }

  function contentOf(block, format) {
    if (format === "svg") return standalone(block);
    if (format === "png") return asPng(standalone(block));
    const text = downloads[block.dataset.name][format];
    return format === "docx" ? Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)) : text;
  }

  for (const button of document.querySelectorAll("button[data-save]")) {
    button.addEventListener("click", async () => {
      const block = button.closest("[data-name]"), format = button.dataset.save;
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob([await contentOf(block, format)], { type: types[format] }));
      link.download = `${block.dataset.name}.${format}`;
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    });
  }

  const parts = [...document.querySelectorAll("details.part")], unfold = document.getElementById("unfold");
  const allOpen = () => parts.every((part) => part.open);
  unfold.addEventListener("click", () => {
    const open = !allOpen();
    for (const part of parts) part.open = open;
  });
  for (const part of parts) part.addEventListener("toggle", () => (unfold.textContent = allOpen() ? "Close all" : "Open all"));

  // A link to a section opens it.
  const reveal = (hash) => document.getElementById(hash.slice(1))?.querySelector(":scope > details.part")?.setAttribute("open", "");
  for (const link of document.querySelectorAll("a[href^='#']")) link.addEventListener("click", () => reveal(link.hash));
  addEventListener("hashchange", () => reveal(location.hash));
  reveal(location.hash);

  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const details of folded) details.open = true;
  });
  addEventListener("afterprint", () => {
    for (const details of folded) details.open = false;
  });
}
