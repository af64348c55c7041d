"use strict";
// Frame 0 is the whole run, and the slider's places are the frames after it.
const frames = JSON.parse(document.getElementById("frames").textContent);
const [slider, whole, play, moment] = ["time", "whole", "play", "moment"].map((id) =>
  document.getElementById(id)
);
let timer = null;

function show(index) {
  const frame = frames[index];
  moment.textContent = frame.title;
  slider.setAttribute("aria-valuetext", frame.title);
  whole.setAttribute("aria-pressed", index === 0);
  document.querySelectorAll(".panel").forEach((panel, run) => {
    panel.querySelectorAll(".arrow").forEach((arrow, edge) => {
      const size = frame.arrows[run][edge];
      arrow.style.setProperty("--size", Math.abs(size) / 100);
      arrow.style.setProperty("--sign", Math.sign(size));
    });
    panel.querySelectorAll(".disc").forEach((disc, node) => {
      disc.style.setProperty("--size", frame.discs[run][node] / 100);
    });
    panel.querySelector(".note").textContent = frame.captions[run];
  });
}

function stop() {
  clearInterval(timer);
  timer = null;
  play.setAttribute("aria-pressed", false);
}

function advance() {
  slider.stepUp();
  show(slider.valueAsNumber + 1);
  if (slider.value === slider.max) stop();
}

slider.addEventListener("input", () => {
  stop();
  show(slider.valueAsNumber + 1);
});
whole.addEventListener("click", () => {
  stop();
  show(0);
});
play.addEventListener("click", () => {
  if (timer !== null) return stop();
  if (slider.value === slider.max) slider.value = 0;
  timer = setInterval(advance, 120);
  play.setAttribute("aria-pressed", true);
});
document.querySelector(".player").hidden = false;
