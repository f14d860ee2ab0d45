"use strict";

// Saving tables and figures, and opening what is folded when the page is printed.
{
  const downloads = JSON.parse(document.getElementById("downloads").textContent);
  const types = { csv: "text/csv", tex: "application/x-tex", svg: "image/svg+xml", docx: "application/octet-stream" };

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

  for (const button of document.querySelectorAll("button[data-save]")) {
    button.addEventListener("click", () => {
      const block = button.closest("[data-name]");
      const name = block.dataset.name;
      const format = button.dataset.save;
      const text = format === "svg" ? standalone(block) : downloads[name][format];
      const content = format === "docx" ? Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)) : text;
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob([content], { type: `${types[format]};charset=utf-8` }));
      link.download = `${name}.${format}`;
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    });
  }

  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const details of folded) details.open = true;
  });
  addEventListener("afterprint", () => {
    for (const details of folded) details.open = false;
  });
}
