// Unpacks a report's figures and draws them. One that is folded away waits until it is opened.
"use strict";

const MISSING = 0xffff;

// The inverse of `pack` in packing.py.
async function unpack({ bytes, least, resolution }) {
  const text = atob(bytes), packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const values = new Float64Array(planes.length / 2);
  for (let i = 0, slope = 0, count = 0; i < values.length; i++) {
    const zigzag = planes[i] | (planes[values.length + i] << 8);
    slope = (slope + ((zigzag >> 1) ^ -(zigzag & 1))) & 0xffff;
    count = (count + slope) & 0xffff;
    values[i] = count === MISSING ? NaN : (least + count) * resolution;
  }
  return values;
}

async function drawFigure(div) {
  const figure = JSON.parse(div.nextElementSibling.textContent);
  if (figure.panels) {
    const lines = figure.panels.flatMap((panel) => panel.lines);
    for (const line of lines) line.values = await unpack(line.values);
    const times = lines[0].values.map((_, i) => i * figure.step_s);
    await new Timeline(div).show({ ...figure, times });
  } else {
    await draw(div, figure.data, figure.layout);
  }
  div.classList.add("drawn");
}

(async () => {
  for (const fold of document.querySelectorAll("details")) {
    fold.addEventListener("toggle", () => drawFigure(fold.querySelector(".plot")), { once: true });
  }
  for (const div of document.querySelectorAll("section .plot")) await drawFigure(div);
})();
