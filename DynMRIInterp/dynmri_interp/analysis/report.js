"use strict";
const byId = (id) => document.getElementById(id);
const { steps, pictures } = JSON.parse(byId("film").textContent);
const screens = document.querySelectorAll(".screen");
const seek = byId("seek");
let timer = null;

function show(index) {
  const step = steps[index];
  seek.value = index;
  byId("time").textContent = Number(step.time.toPrecision(6));
  screens.forEach((screen, side) => {
    const [image, outlines, badge] = screen.children;
    const made = side === 1 && !step.acquired;
    [image.src, outlines.src] = pictures[step.pictures[side]];
    outlines.style.visibility = byId("show-outlines").checked ? "visible" : "hidden";
    badge.textContent = made ? "Interpolated" : `Acquired, frame ${step.frame}`;
    badge.className = made ? "made" : "";
  });
  for (const cursor of document.querySelectorAll(".cursor")) {
    const [first, last, left, right] = cursor.dataset.span.split(" ").map(Number);
    const share = (step.time - first) / (last - first);
    cursor.style.visibility = share >= 0 && share <= 1 ? "visible" : "hidden";
    cursor.setAttribute("transform", `translate(${share * (right - left)})`);
  }
}

function setPlaying(playing) {
  clearInterval(timer);
  const advance = () => show((seek.valueAsNumber + 1) % steps.length);
  timer = playing ? setInterval(advance, 1000 / byId("rate").value) : null;
  byId("play").textContent = playing ? "Pause" : "Play";
}

function goTo(index) {
  setPlaying(false);
  show(index);
}

byId("play").onclick = () => setPlaying(timer === null);
byId("rate").onchange = () => setPlaying(timer !== null);
byId("show-outlines").onchange = () => show(seek.valueAsNumber);
seek.oninput = () => goTo(seek.valueAsNumber);
for (const button of document.querySelectorAll("[data-time]")) {
  button.onclick = () => {
    const distances = steps.map((step) => Math.abs(step.time - button.dataset.time));
    goTo(distances.indexOf(Math.min(...distances)));
    byId("playback").scrollIntoView();
  };
}
show(0);
